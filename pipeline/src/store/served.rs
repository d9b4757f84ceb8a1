//! What the store keeps for a server: its unsettled runs, and the paused pipelines.
//!
//! A run is unsettled until it has ended and its downstream runs have started.

use std::collections::HashMap;
use std::sync::Mutex;

use rusqlite::{Transaction, params};
use serde::{Deserialize, Serialize};

use super::{Abort, Json, Store, rows};
use crate::model::event::Event;
use crate::model::run::Status;
use crate::support::names::RunId;
use crate::support::parallel::locked;
use crate::{Problem, Result};

/// What a person chose for a run, which must still hold when it is resumed after a restart.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Choices {
    pub allow_older: bool,
    pub side_branch: Option<String>,
}

/// The state of a connection through which a server drives runs.
pub(super) struct Served {
    choices: Choices,
    /// The runs that have lost an event, each with the error.
    unrecorded: Mutex<HashMap<RunId, Problem>>,
}

impl Store {
    /// Makes this a server's connection. A server resumes the runs started through it after a restart.
    pub fn serve(&mut self, choices: Choices) {
        self.served = Some(Served {
            choices,
            unrecorded: Mutex::default(),
        });
    }

    /// Records `event`. On a server, a store that cannot be written interrupts a run and never fails it.
    ///
    /// A run that has lost an event is never recorded as finished, so it is resumed as after a crash. A failure
    /// while the store cannot be written is not recorded, as that is probably its cause.
    pub(crate) fn record_or_interrupt(&self, event: &Event) -> Result<()> {
        let Some(served) = &self.served else {
            return self.record(event);
        };
        let (run, status) = match *event {
            Event::StageStarted { run, .. } => (run, Status::Running),
            Event::StageFinished { run, status, .. } => (run, status),
            Event::JobStarted { job, record } | Event::JobFinished { job, record } => {
                (job.run, record.status)
            }
            Event::RunFinished(run) => {
                self.check_recorded(&run.id)?;
                (run, run.status)
            }
            _ => return self.record(event),
        };
        let record = || {
            if status == Status::Failed {
                self.check_writable()?;
            }
            self.record(event)
        };
        record().inspect_err(|problem| {
            locked(&served.unrecorded).insert(run.id.clone(), problem.clone());
        })
    }

    /// Fails if a server's connection could not record an event of `run`.
    pub(crate) fn check_recorded(&self, run: &RunId) -> Result<()> {
        self.served
            .as_ref()
            .and_then(|served| locked(&served.unrecorded).get(run).cloned())
            .map_or(Ok(()), Err)
    }

    pub(crate) fn is_served(&self) -> bool {
        self.served.is_some()
    }

    pub(super) fn mark_served(&self, transaction: &Transaction, run: &RunId) -> Result<(), Abort> {
        transaction.execute(
            "UPDATE runs SET served = ?2 WHERE id = ?1",
            params![
                run,
                self.served.as_ref().map(|served| Json(&served.choices))
            ],
        )?;
        Ok(())
    }

    /// Records that `run` has ended and that its downstream runs have started.
    pub fn mark_settled(&self, run: &RunId) -> Result<()> {
        if !self.is_served() {
            return Ok(());
        }
        self.write(|transaction| {
            Ok(transaction
                .execute(
                    "UPDATE runs SET served = NULL
                     WHERE id = ?1 AND status NOT IN ('running', 'interrupted')",
                    [run],
                )
                .map(drop)?)
        })
    }

    /// Whether a server is still driving `run`, or one that follows from it.
    pub fn is_unsettled(&self, run: &RunId) -> Result<bool> {
        self.read(|connection| {
            Ok(connection
                .prepare_cached("SELECT 1 FROM runs WHERE id = ?1 AND served NOT NULL")?
                .exists([run])?)
        })
    }

    pub(crate) fn explain_interruption(&self, run: &RunId, problem: &Problem) -> Result<()> {
        let problem = self.secrets.masked(problem.clone());
        let sql =
            "UPDATE runs SET served = NULL, problem = ?2 WHERE id = ?1 AND status = 'interrupted'";
        self.write(|transaction| {
            Ok(transaction
                .execute(sql, params![run, Json(problem)])
                .map(drop)?)
        })
    }

    /// Returns the unsettled runs, oldest first, except those that were told to stop.
    pub fn unsettled_runs(&self) -> Result<Vec<(RunId, Choices)>> {
        let sql = "SELECT id, served FROM runs INDEXED BY served_runs
                   WHERE served NOT NULL AND NOT cancel_requested ORDER BY sequence";
        self.read(|connection| {
            rows(connection, sql, [], |row| {
                Ok((row.get(0)?, row.get::<_, Json<_>>(1)?.0))
            })
        })
    }

    /// Returns who has paused `pipeline`, if anyone has.
    pub fn pause(&self, pipeline: &str) -> Result<Option<String>> {
        self.read(|connection| {
            Ok(rows(
                connection,
                "SELECT user FROM pauses WHERE pipeline = ?1",
                [pipeline],
                |row| row.get(0),
            )?
            .pop())
        })
    }

    /// Pauses `pipeline` in the name of `user`, or unpauses it if that is `None`.
    pub fn set_pause(&self, pipeline: &str, user: Option<&str>) -> Result<()> {
        self.write_durably(|transaction| {
            transaction.execute("DELETE FROM pauses WHERE pipeline = ?1", [pipeline])?;
            transaction.execute(
                "INSERT INTO pauses SELECT ?1, ?2 WHERE ?2 NOT NULL",
                params![pipeline, user],
            )?;
            Ok(())
        })
    }

    /// Returns a number that changes whenever another connection has written.
    pub fn data_version(&self) -> Result<i64> {
        self.read(|connection| {
            Ok(connection.pragma_query_value(None, "data_version", |row| row.get(0))?)
        })
    }
}
