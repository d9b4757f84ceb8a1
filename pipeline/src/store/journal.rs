//! The journal table, which records each external action of a promotion before and after it is taken.

use rusqlite::{Transaction, params};
use serde::{Deserialize, Serialize};

use super::{Abort, Store, rows};
use crate::Result;
use crate::support::names::RunId;

/// The start of the key of an entry that sets a variable for later steps.
pub(crate) const EXPORT_PREFIX: &str = "export ";

/// What the journal holds about one action.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub value: String,
    /// If false, the action was started and its outcome is unknown.
    pub is_done: bool,
}

/// An entry with its keys. Exported files hold it, so its fields are a released format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    pub(crate) step: String,
    pub(crate) key: String,
    pub(crate) value: String,
    pub(crate) is_done: bool,
    /// Whether its step publishes.
    pub(crate) is_write: bool,
}

impl Row {
    /// Returns the name and value of the variable that this row sets, if it sets one.
    pub(crate) fn exported_variable(&self) -> Option<(String, String)> {
        let name = self.key.strip_prefix(EXPORT_PREFIX)?;
        Some((name.to_owned(), self.value.clone()))
    }

    pub(crate) fn belongs_to(&self, stage: &str, job: &str) -> bool {
        self.step.starts_with(&job_prefix(stage, job))
    }
}

fn job_prefix(stage: &str, job: &str) -> String {
    format!("{stage}/{job}/")
}

impl Store {
    /// Whether a publishing step of `run` may have made an external write.
    pub fn has_written(&self, run: &RunId) -> Result<bool> {
        let sql = "SELECT 1 FROM journal WHERE run = ?1 AND is_write";
        self.read(|connection| Ok(connection.prepare_cached(sql)?.exists([run])?))
    }

    /// Replaces a job's entries with those that its agent reports.
    ///
    /// An agent cannot publish, export a variable or act for another job, so such rows are ignored.
    pub fn replace_journal(&self, run: &RunId, stage: &str, job: &str, rows: &[Row]) -> Result<()> {
        let sql = "DELETE FROM journal
                   WHERE run = ?1 AND substr(step, 1, length(?2)) = ?2 AND NOT is_write";
        self.write_durably(|transaction| {
            transaction.execute(sql, params![run, job_prefix(stage, job)])?;
            for row in rows {
                if row.belongs_to(stage, job) && !row.is_write && row.exported_variable().is_none()
                {
                    adopt(transaction, run, row)?;
                }
            }
            Ok(())
        })
    }

    pub(crate) fn journal_rows(&self, run: &RunId) -> Result<Vec<Row>> {
        let sql =
            "SELECT step, key, value, is_done, is_write FROM journal WHERE run = ?1 ORDER BY rowid";
        self.read(|connection| {
            rows(connection, sql, [run], |row| {
                Ok(Row {
                    step: row.get(0)?,
                    key: row.get(1)?,
                    value: row.get(2)?,
                    is_done: row.get(3)?,
                    is_write: row.get(4)?,
                })
            })
        })
    }

    pub(crate) fn journal_entry(
        &self,
        run: &RunId,
        step: &str,
        key: &str,
    ) -> Result<Option<Entry>> {
        let sql = "SELECT value, is_done FROM journal WHERE run = ?1 AND step = ?2 AND key = ?3";
        let mut found = self.read(|connection| {
            rows(connection, sql, params![run, step, key], |row| {
                Ok(Entry {
                    value: row.get(0)?,
                    is_done: row.get(1)?,
                })
            })
        })?;
        Ok(found.pop())
    }

    pub(crate) fn has_journal_entries(&self, run: &RunId, step: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM journal WHERE run = ?1 AND step = ?2";
        self.read(|connection| Ok(connection.prepare_cached(sql)?.exists(params![run, step])?))
    }

    /// Adds or replaces an entry, and syncs it to disk.
    pub(crate) fn put_journal_row(&self, run: &RunId, row: &Row) -> Result<()> {
        let sql = "INSERT OR REPLACE INTO journal VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
        let values = params![run, row.step, row.key, row.value, row.is_done, row.is_write];
        self.write_durably(|transaction| {
            transaction.execute(sql, values)?;
            Ok(())
        })
    }

    /// Removes one entry of a step, or all of them if `key` is `None`, and syncs that to disk.
    pub(crate) fn remove_journal_entries(
        &self,
        run: &RunId,
        step: &str,
        key: Option<&str>,
    ) -> Result<()> {
        let sql = "DELETE FROM journal WHERE run = ?1 AND step = ?2 AND (?3 IS NULL OR key = ?3)";
        self.write_durably(|transaction| {
            transaction.execute(sql, params![run, step, key])?;
            Ok(())
        })
    }
}

/// Adds an entry from another store. An entry that is done here is left as it is.
pub(super) fn adopt(transaction: &Transaction, run: &RunId, row: &Row) -> Result<(), Abort> {
    let sql = "INSERT INTO journal VALUES (?1, ?2, ?3, ?4, ?5, ?6)
               ON CONFLICT DO UPDATE SET value = ?4, is_done = ?5 WHERE NOT is_done";
    transaction.execute(
        sql,
        params![run, row.step, row.key, row.value, row.is_done, row.is_write],
    )?;
    Ok(())
}
