//! The records of artifacts: which run saved each one, and which run has used it.

use std::collections::BTreeMap;

use rusqlite::{Connection, Transaction, params};

use super::{Abort, Json, Store, rows};
use crate::model::artifact::{Artifact, Content};
use crate::model::run::{Run, Status};
use crate::support::names::RunId;
use crate::{Problem, Result};

impl Store {
    /// A run's artifacts, by path. A path appears once for each job that saved it.
    pub fn artifacts(&self, run: &RunId) -> Result<Vec<Artifact>> {
        self.read(|connection| list(connection, run))
    }

    /// The content of the artifact at `path`, if the run saved one.
    pub fn artifact(
        &self,
        run: &RunId,
        path: &crate::support::names::InnerPath,
    ) -> Result<Option<Content>> {
        let sql = "SELECT content FROM artifacts WHERE run = ?1 AND path = ?2 LIMIT 1";
        self.read(|connection| {
            Ok(rows(connection, sql, params![run, path], |row| {
                Ok(row.get::<_, Json<_>>(0)?.0)
            })?
            .pop())
        })
    }

    pub(crate) fn add_artifacts(&self, run: &RunId, artifacts: &[Artifact]) -> Result<()> {
        self.refuse_secret_names(artifacts)?;
        if artifacts.is_empty() {
            Ok(())
        } else {
            self.write(|transaction| add(transaction, run, artifacts))
        }
    }

    /// Refuses a secret in an artifact's name. Names cannot be masked, because later jobs need them
    /// and provenance signs them.
    fn refuse_secret_names(&self, artifacts: &[Artifact]) -> Result<()> {
        for artifact in artifacts {
            let target = match &artifact.content {
                Content::Link { target } => target.as_str(),
                _ => "",
            };
            if self.secrets.has_long_secret(&artifact.path) || self.secrets.has_long_secret(target)
            {
                return Err(Problem::failed(format!(
                    "the artifact {} has a secret in its name or link, and those are kept in history",
                    self.secrets.mask_long(&artifact.path)
                ))
                .hint("rename it; if the value is not secret, pass it in `env` instead"));
            }
        }
        Ok(())
    }

    /// Records that the run `user` depends on a stage's artifacts, so that they are never replaced.
    pub(crate) fn mark_used(&self, run: &RunId, stage: &str, user: &Run) -> Result<()> {
        self.write(|transaction| mark_used(transaction, run, stage, &user.label()))
    }

    /// Returns the stages whose artifacts another run has used, each with the first such run's
    /// label.
    pub(crate) fn used_stages(&self, run: &RunId) -> Result<BTreeMap<String, String>> {
        let sql = "SELECT name, artifacts_used_by FROM stages
                   WHERE run = ?1 AND artifacts_used_by NOT NULL";
        self.read(|connection| rows(connection, sql, [run], |row| row.try_into()))
            .map(BTreeMap::from_iter)
    }
}

pub(super) fn mark_used(
    transaction: &Transaction,
    run: &RunId,
    stage: &str,
    user: &str,
) -> Result<(), Abort> {
    let sql = "UPDATE stages SET artifacts_used_by = coalesce(artifacts_used_by, ?3)
               WHERE run = ?1 AND name = ?2";
    transaction.execute(sql, params![run, stage, user])?;
    Ok(())
}

pub(super) fn list(connection: &Connection, run: &RunId) -> Result<Vec<Artifact>, Abort> {
    rows(
        connection,
        "SELECT path, stage, job, content FROM artifacts WHERE run = ?1 ORDER BY path, stage, job",
        [run],
        |row| {
            Ok(Artifact {
                path: row.get(0)?,
                stage: row.get(1)?,
                job: row.get(2)?,
                content: row.get::<_, Json<_>>(3)?.0,
            })
        },
    )
}

pub(super) fn add(
    transaction: &Transaction,
    run: &RunId,
    artifacts: &[Artifact],
) -> Result<(), Abort> {
    for artifact in artifacts {
        let sql = "SELECT stage, job, content FROM artifacts WHERE run = ?1 AND path = ?2 LIMIT 1";
        let earlier: Vec<(String, String, Json<Content>)> =
            rows(transaction, sql, params![run, artifact.path], |row| {
                row.try_into()
            })?;
        let differs = |other: &Content| match (other, artifact.file()) {
            (Content::File { sha256, .. }, Some((own, _))) => sha256 != own,
            _ => *other != artifact.content,
        };
        if let Some((stage, job, _)) = earlier.iter().find(|(.., content)| differs(&content.0)) {
            return Err(Problem::failed(format!(
                "the artifact {} was already saved with different bytes by {stage}/{job}",
                artifact.path
            ))
            .hint("a run's artifacts share one namespace; give each job its own path")
            .into());
        }
        let values = params![
            run,
            artifact.path,
            artifact.stage,
            artifact.job,
            Json(&artifact.content)
        ];
        transaction
            .prepare_cached("INSERT OR REPLACE INTO artifacts VALUES (?1, ?2, ?3, ?4, ?5)")?
            .execute(values)?;
    }
    Ok(())
}

/// Drops the artifacts of the jobs that are about to run again.
pub(super) fn drop_reopened(transaction: &Transaction, run: &Run) -> Result<(), Abort> {
    // A promotion's stage may have been renamed or removed. The candidate's own files have no stage.
    let names: Vec<&str> = run
        .stages
        .iter()
        .map(|stage| &*stage.name)
        .chain([""])
        .collect();
    let sql =
        "DELETE FROM artifacts WHERE run = ?1 AND stage NOT IN (SELECT value FROM json_each(?2))";
    transaction.execute(sql, params![run.id, Json(names)])?;
    for stage in run
        .stages
        .iter()
        .filter(|stage| stage.status == Status::Pending)
    {
        let kept: Vec<&str> = stage
            .jobs
            .iter()
            .filter(|job| job.status == Status::Passed)
            .map(|job| &*job.name)
            .collect();
        let sql = "DELETE FROM artifacts
                   WHERE run = ?1 AND stage = ?2 AND job NOT IN (SELECT value FROM json_each(?3))";
        transaction.execute(sql, params![run.id, stage.name, Json(kept)])?;
    }
    Ok(())
}
