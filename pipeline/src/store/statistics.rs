//! Counting runs, without loading them.

use jiff::Timestamp;

use super::{Json, Store, rows};
use crate::Result;
use crate::model::run::{Run, Status};
use crate::support::names::Name;

#[derive(Debug)]
pub struct Tally {
    pub pipeline: Name,
    pub status: Status,
    pub runs: u64,
}

impl Store {
    /// How many runs each pipeline has of each status.
    pub fn tallies(&self) -> Result<Vec<Tally>> {
        let sql = "SELECT pipeline, status, count(*) FROM runs GROUP BY pipeline, status";
        self.read(|connection| {
            rows(connection, sql, [], |row| {
                Ok(Tally {
                    pipeline: row.get(0)?,
                    status: row.get(1)?,
                    runs: row.get(2)?,
                })
            })
        })
    }

    /// Returns the start time of each run that passed or failed since `since`, and whether it
    /// failed.
    pub fn outcomes_since(&self, since: Timestamp) -> Result<Vec<(Timestamp, bool)>> {
        let sql = "SELECT started_at, status = 'failed' FROM runs
                   WHERE started_at >= ?1 AND +status IN ('passed', 'failed')";
        self.read(|connection| {
            rows(connection, sql, [Json(since)], |row| {
                Ok((row.get::<_, Json<_>>(0)?.0, row.get(1)?))
            })
        })
    }

    /// Returns the run that released each candidate since `since`.
    pub fn releases_since(&self, since: Timestamp) -> Result<Vec<Run>> {
        let sql = "SELECT id, max(finished_at) FROM runs
                   WHERE id IN (SELECT run FROM journal WHERE is_write) AND finished_at != 'null'
                   AND finished_at >= ?1
                   AND candidate IN (SELECT run FROM candidates WHERE released) GROUP BY candidate";
        self.select(sql, [Json(since)])
    }
}
