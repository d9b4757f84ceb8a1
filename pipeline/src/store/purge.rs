//! Purging the artifacts of old runs. Their records and logs stay.

use std::collections::HashSet;

use jiff::Timestamp;
use rusqlite::Transaction;

use super::{Abort, Json, Store, rows};
use crate::definition::Keep;
use crate::lock::Lock;
use crate::names::{Name, RunId};
use crate::process::Stop;
use crate::{Context, Result};

/// The runs that are released or in use, and all that they stem from.
const SPARED: &str = "
    SELECT value FROM lineage WHERE run IN (
        SELECT id FROM runs WHERE status IN ('running', 'waiting')
        UNION SELECT id FROM runs WHERE candidate IN (SELECT run FROM candidates WHERE released)
        UNION SELECT run FROM journal WHERE is_write)";

#[derive(Debug, Default)]
pub struct Purged {
    /// Their labels.
    pub runs: Vec<String>,
    pub bytes: u64,
}

impl Store {
    /// Purges what lies beyond each pipeline's limits, waiting for jobs that are saving artifacts.
    pub fn purge(&self, limits: &[(Name, Keep)], is_dry_run: bool, stop: &Stop) -> Result<Purged> {
        let lock = Lock::take(&self.blobs.lock, stop)?;
        self.purge_holding(&lock, limits, is_dry_run)
    }

    /// Like [`purge`](Self::purge), but leaves it for another time if the artifacts are busy.
    pub(crate) fn purge_if_idle(&self, pipeline: &Name, keep: Keep) -> Result<Purged> {
        let lock = Lock::try_take(&self.blobs.lock)?;
        lock.map_or(Ok(Purged::default()), |lock| {
            self.purge_holding(&lock, &[(pipeline.clone(), keep)], false)
        })
    }

    fn purge_holding(&self, _: &Lock, limits: &[(Name, Keep)], is_dry_run: bool) -> Result<Purged> {
        let (runs, needed) = self.write_durably(|transaction| {
            let spared: HashSet<String> = rows(transaction, SPARED, [], |row| row.get(0))?
                .into_iter()
                .collect();
            let mut runs = Vec::new();
            for (pipeline, keep) in limits {
                runs.extend(beyond(transaction, pipeline, *keep, &spared)?);
            }
            let ids = Json(runs.iter().map(|(id, _)| id).collect::<Vec<_>>());
            let sql = "SELECT DISTINCT content ->> 'sha256'
                       FROM runs CROSS JOIN artifacts ON run = runs.id
                       WHERE (NOT purged AND runs.id NOT IN (SELECT value FROM json_each(?1)))
                          OR (job = '' AND candidate != runs.id)";
            let needed: HashSet<String> = rows(transaction, sql, [&ids], |row| {
                row.get::<_, Option<String>>(0)
            })?
            .into_iter()
            .flatten()
            .collect();
            if !is_dry_run {
                transaction.execute(
                    "UPDATE runs SET purged = 1
                     WHERE id IN (SELECT value FROM json_each(?1))",
                    [&ids],
                )?;
            }
            Ok((runs.into_iter().map(|(_, label)| label).collect(), needed))
        })?;
        let mut bytes = 0;
        for blob in std::fs::read_dir(&self.blobs.folder)
            .cannot("list the artifacts")?
            .flatten()
        {
            if !needed.contains(&*blob.file_name().to_string_lossy()) {
                bytes += blob.metadata().map_or(0, |metadata| metadata.len());
                if !is_dry_run {
                    std::fs::remove_file(blob.path()).cannot("remove an artifact")?;
                }
            }
        }
        if !is_dry_run {
            self.blobs.remove_drafts();
        }
        Ok(Purged { runs, bytes })
    }
}

/// The runs of `pipeline` that break a limit, with their labels.
fn beyond(
    transaction: &Transaction,
    pipeline: &Name,
    keep: Keep,
    spared: &HashSet<String>,
) -> Result<Vec<(RunId, String)>, Abort> {
    let sql = "SELECT id, number, started_at,
               (SELECT coalesce(sum(content ->> 'size'), 0) FROM artifacts WHERE run = runs.id)
               FROM runs WHERE pipeline = ?1 AND NOT purged ORDER BY sequence DESC";
    let runs: Vec<(RunId, u64, Json<Timestamp>, u64)> =
        rows(transaction, sql, [pipeline], |row| row.try_into())?;
    let (now, mut total) = (Timestamp::now(), 0);
    let mut found = Vec::new();
    for (newer, (id, number, started, size)) in runs.into_iter().enumerate() {
        total += size;
        let is_beyond = keep.runs.is_some_and(|limit| newer >= limit)
            || keep.age.is_some_and(|limit| now.duration_since(started.0).unsigned_abs() > limit.0)
            // The newest run stays whatever its size, or no build could ever be promoted.
            || keep.size.is_some_and(|limit| total > limit.0 && newer > 0);
        if is_beyond && !spared.contains(&*id) {
            found.push((id, format!("{pipeline}/{number}")));
        }
    }
    Ok(found)
}
