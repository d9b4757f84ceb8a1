//! Purging the artifacts of old runs. Their records and logs stay.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::Connection;
use walkdir::WalkDir;

use super::{Abort, Json, Store, history_file, reserve, rows};
use crate::definition::Keep;
use crate::support::lock::Lock;
use crate::support::names::{Name, RunId};
use crate::support::problem::count;
use crate::support::process::CancellationToken;
use crate::{Context, Problem, Result};

/// The runs that are never purged: those released or in use, and their upstream runs.
const PROTECTED: &str = "
    SELECT value FROM lineage WHERE run IN (
        SELECT id FROM runs WHERE status IN ('running', 'waiting')
        UNION SELECT id FROM runs WHERE candidate IN (SELECT run FROM candidates WHERE released)
        UNION SELECT run FROM journal WHERE is_write)";

#[derive(Debug, Default)]
pub struct Purged {
    /// The labels of the purged runs.
    pub runs: Vec<String>,
    pub bytes: u64,
}

/// The digests that are still needed once the runs `?1` are purged, including downstream
/// provenance.
const NEEDED: &str = "
    SELECT DISTINCT content ->> 'sha256' FROM runs CROSS JOIN artifacts ON run = runs.id
    WHERE (NOT purged AND runs.id NOT IN (SELECT value FROM json_each(?1)))
       OR (job = '' AND candidate != runs.id)";

/// Small enough that the reserved disk space can record the batch as purged.
const FIRST_BATCH: usize = 32;

struct Selection {
    /// With their labels.
    runs: Vec<(RunId, String)>,
    /// With their sizes.
    blobs: Vec<(PathBuf, u64)>,
}

impl Selection {
    fn summary(self) -> Purged {
        Purged {
            runs: self.runs.into_iter().map(|(_, label)| label).collect(),
            bytes: self.blobs.iter().map(|(_, size)| size).sum(),
        }
    }
}

impl Store {
    /// Purges the runs that exceed each pipeline's limits. Waits for jobs that are saving
    /// artifacts.
    pub fn purge(
        &self,
        limits: &[(Name, Keep)],
        is_dry_run: bool,
        cancellation: &CancellationToken,
    ) -> Result<Purged> {
        let lock = Lock::take(&self.blobs.lock, cancellation)?;
        self.check_integrity()?;
        let purged = if is_dry_run {
            self.read(|connection| self.select_over_limits(connection, limits, usize::MAX))?
                .summary()
        } else {
            self.purge_locked(&lock, limits)?
        };
        reserve::keep(&self.home);
        Ok(purged)
    }

    /// Like [`purge`](Self::purge), but does nothing if the artifacts are in use.
    pub(crate) fn purge_if_idle(&self, pipeline: &Name, keep: Keep) -> Result<Purged> {
        let lock = Lock::try_take(&self.blobs.lock)?;
        lock.map_or(Ok(Purged::default()), |lock| {
            self.purge_locked(&lock, &[(pipeline.clone(), keep)])
        })
    }

    /// Works in growing batches. On a full disk, each one frees the space to record the next.
    fn purge_locked(&self, _: &Lock, limits: &[(Name, Keep)]) -> Result<Purged> {
        self.blobs.remove_drafts();
        let mut purged = Purged::default();
        let mut batch_size = FIRST_BATCH;
        loop {
            let batch = self.write_durably(|transaction| {
                let batch = self.select_over_limits(transaction, limits, batch_size)?;
                transaction.execute(
                    "UPDATE runs SET purged = 1 WHERE id IN (SELECT value FROM json_each(?1))",
                    [Json(
                        batch.runs.iter().map(|(id, _)| id).collect::<Vec<_>>(),
                    )],
                )?;
                Ok(batch)
            })?;
            for (blob, _) in &batch.blobs {
                std::fs::remove_file(blob).cannot(format_args!("remove {}", blob.display()))?;
            }
            let done = batch.summary();
            let is_last = done.runs.len() < batch_size;
            purged.bytes += done.bytes;
            purged.runs.splice(0..0, done.runs);
            if is_last {
                return Ok(purged);
            }
            batch_size *= 4;
        }
    }

    /// Selects the oldest `max_runs` runs that exceed the limits, and the blobs that no other run
    /// needs.
    fn select_over_limits(
        &self,
        connection: &Connection,
        limits: &[(Name, Keep)],
        max_runs: usize,
    ) -> Result<Selection, Abort> {
        let protected: HashSet<String> = rows(connection, PROTECTED, [], |row| row.get(0))?
            .into_iter()
            .collect();
        let mut runs = Vec::new();
        for (pipeline, keep) in limits {
            runs.extend(runs_over_limits(connection, pipeline, *keep, &protected)?);
        }
        runs.drain(..runs.len().saturating_sub(max_runs));
        let ids = Json(runs.iter().map(|(id, _)| id).collect::<Vec<_>>());
        let needed = rows(connection, NEEDED, [&ids], |row| {
            row.get::<_, Option<String>>(0)
        })?;
        let needed: HashSet<String> = needed.into_iter().flatten().collect();
        let mut blobs = Vec::new();
        let stored = std::fs::read_dir(&self.blobs.folder).cannot("list the artifacts")?;
        for blob in stored.flatten() {
            if !needed.contains(&*blob.file_name().to_string_lossy()) {
                let size = blob.metadata().map_or(0, |metadata| metadata.len());
                blobs.push((blob.path(), size));
            }
        }
        if !blobs.is_empty() {
            self.refuse_incomplete_history(connection)?;
        }
        Ok(Selection { runs, blobs })
    }

    /// A damaged index could make a query leave out a blob that is needed.
    fn check_integrity(&self) -> Result<()> {
        let verdict: String = self.read(|connection| {
            Ok(connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?)
        })?;
        if verdict == "ok" {
            return Ok(());
        }
        Err(history_file(&self.home).damaged(&verdict))
    }

    /// Refuses a history restored from an older backup. It lacks the newest runs, so their blobs
    /// would look unused.
    fn refuse_incomplete_history(&self, connection: &Connection) -> Result<(), Abort> {
        let mut is_known = connection.prepare_cached("SELECT 1 FROM runs WHERE id = ?1")?;
        // Ignore logs older than the marker: versions without one kept the logs of a refused
        // import.
        let marked_at = history_file(&self.home).marked_at();
        let mut unknown = BTreeSet::new();
        for log in WalkDir::new(self.home.join("logs")).into_iter().flatten() {
            if let Some((run, _)) = log.file_name().to_string_lossy().split_once('+')
                && !is_known.exists([run])?
                && log.metadata().ok().and_then(|found| found.modified().ok()) >= marked_at
            {
                unknown.insert(log.path().with_file_name(format!("{run}+*")));
            }
        }
        if unknown.is_empty() {
            return Ok(());
        }
        let patterns: String = unknown
            .iter()
            .map(|pattern| format!("\n{}", pattern.display()))
            .collect();
        Err(Problem::infrastructure(format!(
            "history.db lacks {} whose logs are in the store, so nothing was purged",
            count(unknown.len(), "run")
        ))
        .hint(format!(
            "restore a newer history.db; or, to give up their artifacts, delete these logs:{patterns}"
        ))
        .into())
    }
}

/// Returns the runs of `pipeline` that exceed a limit, with their labels.
fn runs_over_limits(
    connection: &Connection,
    pipeline: &Name,
    keep: Keep,
    protected: &HashSet<String>,
) -> Result<Vec<(RunId, String)>, Abort> {
    let sql = "SELECT id, number, started_at,
               (SELECT coalesce(sum(content ->> 'size'), 0) FROM artifacts WHERE run = runs.id)
               FROM runs WHERE pipeline = ?1 AND NOT purged ORDER BY sequence DESC";
    let runs: Vec<(RunId, u64, Json<Timestamp>, u64)> =
        rows(connection, sql, [pipeline], |row| row.try_into())?;
    let now = Timestamp::now();
    let mut total = 0;
    let mut found = Vec::new();
    for (newer, (id, number, started, size)) in runs.into_iter().enumerate() {
        total += size;
        // A start time in the future, from a wrong clock, counts as age zero.
        let age = Duration::try_from(now.duration_since(started.0)).unwrap_or_default();
        let is_over_limit = keep.runs.is_some_and(|limit| newer >= limit)
            || keep.age.is_some_and(|limit| age > limit.0)
            // The newest run stays whatever its size, or no build could ever be promoted.
            || keep.size.is_some_and(|limit| total > limit.0 && newer > 0);
        if is_over_limit && !protected.contains(&*id) {
            found.push((id, format!("{pipeline}/{number}")));
        }
    }
    Ok(found)
}
