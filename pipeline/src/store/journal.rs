//! The journal of a promotion: each outside action, recorded before it is taken and after.

use rusqlite::{Transaction, params};
use serde::{Deserialize, Serialize};

use super::{Abort, Store, rows};
use crate::Result;
use crate::support::names::RunId;

const EXPORT: &str = "export ";

/// Takes the whole journal after each change. The change counts only if this succeeds.
pub type JournalWatch = Box<dyn Fn(Vec<Row>) -> Result<()> + Send + Sync>;

/// The part of the journal that belongs to one step.
pub struct Journal<'s> {
    store: &'s Store,
    run: &'s RunId,
    step: String,
    is_write: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub value: String,
    /// If not, the action was begun and its outcome never learned.
    pub is_done: bool,
}

/// An entry as it is exported. Its fields are a released format.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Row {
    step: String,
    key: String,
    value: String,
    is_done: bool,
    is_write: bool,
}

impl Store {
    pub(crate) fn journal<'s>(
        &'s self,
        run: &'s RunId,
        step: String,
        is_write: bool,
    ) -> Journal<'s> {
        Journal {
            store: self,
            run,
            step,
            is_write,
        }
    }

    /// Whether a publishing step of `run` may have changed something outside.
    pub fn has_written(&self, run: &RunId) -> Result<bool> {
        self.read(|connection| {
            Ok(connection
                .prepare_cached("SELECT 1 FROM journal WHERE run = ?1 AND is_write")?
                .exists([run])?)
        })
    }

    /// Replaces the entries of one job with those of `rows` that are its own.
    pub fn replace_journal(&self, run: &RunId, stage: &str, job: &str, rows: &[Row]) -> Result<()> {
        let prefix = format!("{stage}/{job}/");
        self.write_durably(|transaction| {
            transaction.execute(
                "DELETE FROM journal
                 WHERE run = ?1 AND substr(step, 1, length(?2)) = ?2 AND NOT is_write",
                params![run, prefix],
            )?;
            let is_own = |row: &&Row| {
                row.step.starts_with(&prefix) && !row.is_write && !row.key.starts_with(EXPORT)
            };
            rows.iter()
                .filter(is_own)
                .try_for_each(|row| adopt(transaction, run, row))
        })
    }

    /// The variables that steps of `run` have set for later ones.
    pub(crate) fn exported(&self, run: &RunId) -> Result<Vec<(String, String)>> {
        let rows = self.journal_rows(run)?.into_iter();
        Ok(rows
            .filter_map(|row| Some((row.key.strip_prefix(EXPORT)?.to_owned(), row.value)))
            .collect())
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
}

/// Adds an entry from another store. What is known to be done here stays so.
pub(super) fn adopt(transaction: &Transaction, run: &RunId, row: &Row) -> Result<(), Abort> {
    let sql = "INSERT INTO journal VALUES (?1, ?2, ?3, ?4, ?5, ?6)
               ON CONFLICT DO UPDATE SET value = ?4, is_done = ?5 WHERE NOT is_done";
    transaction.execute(
        sql,
        params![run, row.step, row.key, row.value, row.is_done, row.is_write],
    )?;
    Ok(())
}

impl Journal<'_> {
    pub fn get(&self, key: &str) -> Result<Option<Entry>> {
        let sql = "SELECT value, is_done FROM journal WHERE run = ?1 AND step = ?2 AND key = ?3";
        let entry = |row: &rusqlite::Row| {
            Ok(Entry {
                value: row.get(0)?,
                is_done: row.get(1)?,
            })
        };
        Ok(self
            .store
            .read(|connection| rows(connection, sql, params![self.run, self.step, key], entry))?
            .pop())
    }

    pub(crate) fn is_empty(&self) -> Result<bool> {
        let sql = "SELECT 1 FROM journal WHERE run = ?1 AND step = ?2";
        self.store.read(|connection| {
            Ok(!connection
                .prepare_cached(sql)?
                .exists(params![self.run, self.step])?)
        })
    }

    /// The value of an action that is known to be done.
    pub fn result(&self, key: &str) -> Result<Option<String>> {
        Ok(self
            .get(key)?
            .filter(|entry| entry.is_done)
            .map(|entry| entry.value))
    }

    /// Records, on disk, that an action is about to be taken.
    pub fn intend(&self, key: &str, value: &str) -> Result<()> {
        self.set(key, value, false)
    }

    pub fn done(&self, key: &str, value: &str) -> Result<()> {
        self.set(key, value, true)
    }

    /// Sets an environment variable for the later steps of the run.
    pub fn export(&self, name: &str, value: &str) -> Result<()> {
        self.done(&format!("{EXPORT}{name}"), value)
    }

    /// Records that an action certainly did not happen.
    pub fn forget(&self, key: &str) -> Result<()> {
        self.change(
            "DELETE FROM journal WHERE run = ?1 AND step = ?2 AND key = ?3",
            params![self.run, self.step, key],
        )
    }

    /// Records that nothing this step did is left.
    pub fn clear(&self) -> Result<()> {
        self.change(
            "DELETE FROM journal WHERE run = ?1 AND step = ?2",
            params![self.run, self.step],
        )
    }

    fn set(&self, key: &str, value: &str, is_done: bool) -> Result<()> {
        let values = params![self.run, self.step, key, value, is_done, self.is_write];
        self.change(
            "INSERT OR REPLACE INTO journal VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
            values,
        )
    }

    fn change(&self, sql: &str, parameters: impl rusqlite::Params) -> Result<()> {
        self.store
            .write_durably(|transaction| Ok(transaction.execute(sql, parameters).map(drop)?))?;
        match &self.store.one_job {
            Some((_, watch)) => watch(self.store.journal_rows(self.run)?),
            None => Ok(()),
        }
    }
}
