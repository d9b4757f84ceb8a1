//! Reading the facts about a run and changing its state, in one transaction.

use std::collections::BTreeMap;

use jiff::Timestamp;
use rusqlite::{Connection, Transaction, params};

use super::queries::load;
use super::runs::{self, Lease};
use super::{Abort, Json, Store, artifacts, reserve, rows};
use crate::definition::Definition;
use crate::lifecycle::{JournalFacts, OtherRun, STEP_ENTRY};
use crate::model::candidate::MAX_BUILD;
use crate::model::run::{Run, Status};
use crate::support::mask::Maskable;
use crate::support::names::RunId;
use crate::{Problem, Result};

#[derive(Debug, Clone, Copy)]
pub enum Numbering {
    /// The next number, but no lower than this.
    From(u64),
    /// A number that another system chose.
    Exactly(u64),
}

/// Reads runs as they are at one moment.
pub(crate) struct RunReader<'a> {
    store: &'a Store,
    connection: &'a Connection,
}

/// Changes runs. No other process writes until it is done.
pub(crate) struct RunWriter<'a> {
    store: &'a Store,
    transaction: &'a Transaction<'a>,
}

/// Two revisions from one connection are equal only if nothing was written between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Revision {
    by_others: i64,
    own: u64,
}

impl Store {
    pub(crate) fn read_runs<T>(&self, work: impl FnOnce(&RunReader) -> Result<T>) -> Result<T> {
        self.read(|connection| {
            let snapshot = connection.unchecked_transaction()?;
            let reader = RunReader {
                store: self,
                connection: &snapshot,
            };
            Ok(work(&reader)?)
        })
    }

    /// If `work` succeeds, its changes survive a power cut. If it fails, none is kept.
    pub(crate) fn write_runs<T>(&self, work: impl FnOnce(&RunWriter) -> Result<T>) -> Result<T> {
        self.write_durably(|transaction| {
            let writer = RunWriter {
                store: self,
                transaction,
            };
            Ok(work(&writer)?)
        })
    }

    pub(crate) fn revision(&self) -> Result<Revision> {
        Ok(Revision {
            by_others: self.data_version()?,
            own: self.read(|connection| Ok(connection.total_changes()))?,
        })
    }
}

impl RunReader<'_> {
    fn query<T>(
        &self,
        sql: &str,
        parameters: impl rusqlite::Params,
        value: impl FnMut(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        self.store
            .explain(rows(self.connection, sql, parameters, value))
    }

    pub fn run(&self, id: &RunId) -> Result<Run> {
        let run = self.store.explain(load(self.connection, id))?;
        Ok(self.store.secrets.masked(run))
    }

    fn runs(&self, sql: &str, parameters: impl rusqlite::Params) -> Result<Vec<Run>> {
        let ids: Vec<RunId> = self.query(sql, parameters, |row| row.get(0))?;
        ids.iter().map(|id| self.run(id)).collect()
    }

    /// Returns the newest run of `planned`'s pipeline that has its upstream runs and parameters.
    pub fn duplicate_of(&self, planned: &Run) -> Result<Option<Run>> {
        let sql = "SELECT id FROM runs WHERE pipeline = ?1 AND identity = ?2
                   ORDER BY sequence DESC LIMIT 1";
        let identity = self.store.secrets.masked(planned.inputs.clone()).identity();
        let mut found = self.runs(sql, params![planned.pipeline, identity])?;
        Ok(found.pop())
    }

    /// Returns the runs of `planned`'s pipeline that have begun to publish its candidate, oldest first.
    pub fn publishers_of(&self, planned: &Run) -> Result<Vec<Run>> {
        let sql = "SELECT id FROM runs WHERE candidate = ?2 AND +pipeline = ?1
                     AND EXISTS (SELECT 1 FROM journal WHERE run = runs.id AND is_write)
                   ORDER BY sequence";
        let candidate = planned.candidate.as_ref().map(|candidate| &candidate.run);
        self.runs(sql, params![planned.pipeline, candidate])
    }

    pub fn is_cancel_requested(&self, id: &RunId) -> Result<bool> {
        let sql = "SELECT cancel_requested FROM runs WHERE id = ?1";
        Ok(self.query(sql, [id], |row| row.get(0))?.contains(&true))
    }

    pub fn journal(&self, id: &RunId) -> Result<JournalFacts> {
        let sql =
            "SELECT step, max(key = ?2 AND is_done), max(key = ?2 AND NOT is_done), max(is_write)
                   FROM journal WHERE run = ?1 GROUP BY step";
        let steps: Vec<(String, bool, bool, bool)> =
            self.query(sql, params![id, STEP_ENTRY], |row| row.try_into())?;
        let mut journal = JournalFacts::default();
        for (step, is_finished, is_interrupted, has_written) in steps {
            if is_finished {
                journal.finished.insert(step.clone());
            }
            if is_interrupted {
                journal.interrupted.insert(step.clone());
            }
            if has_written {
                journal.written.insert(step);
            }
        }
        Ok(journal)
    }

    /// Returns the other runs with the pipeline and parameters of `run` that have started a job since
    /// it last did, in the order of their last jobs.
    pub fn later_deployments(&self, run: &Run) -> Result<Vec<OtherRun>> {
        let jobs = run.stages.iter().flat_map(|stage| &stage.jobs);
        let last_job = jobs.filter_map(|job| job.last_start()).max();
        let since = last_job.unwrap_or(run.started_at);
        // SQLite compares whole seconds here, and the exact times are compared below.
        let sql = "SELECT number, status,
                     json_quote(coalesce(record ->> 'started_at', record ->> 'earlier_start')) AS start
                   FROM runs JOIN jobs ON run = id
                   WHERE pipeline = ?1 AND id != ?2 AND unixepoch(start ->> '$') >= ?3
                     AND inputs -> 'params' = (SELECT inputs -> 'params' FROM runs WHERE id = ?2)";
        let values = params![run.pipeline, run.id, since.as_second()];
        let mut jobs: Vec<(u64, Status, Json<Timestamp>)> =
            self.query(sql, values, |row| row.try_into())?;
        jobs.retain(|(_, _, started_at)| started_at.0 > since);
        jobs.sort_by_key(|(_, _, started_at)| std::cmp::Reverse(started_at.0));
        let mut seen = std::collections::HashSet::new();
        let mut later = Vec::new();
        for (number, status, _) in jobs {
            if seen.insert(number) {
                later.push(OtherRun {
                    label: format!("{}/{number}", run.pipeline),
                    number,
                    status,
                });
            }
        }
        later.reverse();
        Ok(later)
    }

    pub fn used_stages(&self, id: &RunId) -> Result<BTreeMap<String, String>> {
        let sql = "SELECT name, artifacts_used_by FROM stages
                   WHERE run = ?1 AND artifacts_used_by NOT NULL";
        let used: Vec<(String, String)> = self.query(sql, [id], |row| row.try_into())?;
        Ok(BTreeMap::from_iter(used))
    }

    /// Returns who has paused `pipeline`, if this connection is a server's.
    pub fn paused_by(&self, pipeline: &str) -> Result<Option<String>> {
        if !self.store.is_served() {
            return Ok(None);
        }
        let sql = "SELECT user FROM pauses WHERE pipeline = ?1";
        Ok(self.query(sql, [pipeline], |row| row.get(0))?.pop())
    }
}

impl RunWriter<'_> {
    pub fn reader(&self) -> RunReader<'_> {
        RunReader {
            store: self.store,
            connection: self.transaction,
        }
    }

    /// Numbers `run` and stores it as running.
    pub fn create(
        &self,
        run: &mut Run,
        definition: &Definition,
        numbering: Numbering,
    ) -> Result<Lease> {
        reserve::keep(&self.store.home);
        run.number = self.store.explain(self.number(&run.pipeline, numbering))?;
        run.status = Status::Running;
        run.started_at = Timestamp::now();
        run.mask(&self.store.secrets);
        self.change(|transaction| {
            runs::add_definition(transaction, &definition.file, &definition.text)?;
            runs::insert(transaction, run)?;
            self.store.mark_served(transaction, &run.id)
        })?;
        self.take_lease(run)
    }

    /// Stores a stopped run as running again. Its pending jobs lose their artifacts.
    pub fn resume(&self, run: &mut Run, definition: &Definition) -> Result<Lease> {
        let lease = self.take_lease(run)?;
        run.status = Status::Running;
        run.finished_at = None;
        run.mask(&self.store.secrets);
        self.change(|transaction| {
            artifacts::drop_reopened(transaction, run)?;
            run.definition = runs::add_definition(transaction, &definition.file, &definition.text)?;
            let sql = "UPDATE runs SET cancel_requested = 0 WHERE id = ?1";
            transaction.execute(sql, [&run.id])?;
            runs::update(transaction, run)?;
            self.store.mark_served(transaction, &run.id)
        })?;
        Ok(lease)
    }

    /// Stores a run that has ended with nothing left for a server to do.
    pub fn close(&self, run: &Run) -> Result<()> {
        self.change(|transaction| self.store.close(transaction, run))
    }

    pub fn request_cancel(&self, id: &RunId) -> Result<()> {
        self.change(|transaction| runs::request_cancel(transaction, id))
    }

    fn change(&self, work: impl FnOnce(&Transaction) -> Result<(), Abort>) -> Result<()> {
        self.store.explain(work(self.transaction))
    }

    fn take_lease(&self, run: &Run) -> Result<Lease> {
        self.store.try_lease(&run.id)?.ok_or_else(|| {
            Problem::waiting(format!("another process still holds {}", run.label()))
                .hint("wait for that process to end, and try again")
        })
    }

    fn number(&self, pipeline: &str, numbering: Numbering) -> Result<u64, Abort> {
        let next = runs::next_number(self.transaction, pipeline)?;
        let number = match numbering {
            Numbering::From(lowest) => next.max(lowest),
            Numbering::Exactly(number) => number,
        };
        if number > MAX_BUILD {
            let message = format!("build number {number} is above the limit of {MAX_BUILD}");
            return Err(Problem::usage(message).into());
        }
        if runs::is_taken(self.transaction, pipeline, number)? {
            let message = format!("build number {number} is taken: {pipeline}/{number} exists");
            let hint = format!(
                "give {next} or higher; to move a CI counter past it, set `release.build_offset`"
            );
            return Err(Problem::usage(message).hint(hint).into());
        }
        Ok(number)
    }
}
