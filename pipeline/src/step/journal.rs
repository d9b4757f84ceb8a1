//! A step's own part of the journal, in which it records each external action.

use crate::Result;
use crate::store::{EXPORT_PREFIX, Entry, JournalRow, Store};
use crate::support::names::RunId;

/// Where journals are kept. A change must survive a power cut by the time its method returns.
pub trait JournalStorage: Sync {
    fn get(&self, run: &RunId, step: &str, key: &str) -> Result<Option<Entry>>;

    /// Adds or replaces an entry.
    fn put(&self, run: &RunId, row: JournalRow) -> Result<()>;

    /// Removes one entry of a step, or all of them if `key` is `None`.
    fn remove(&self, run: &RunId, step: &str, key: Option<&str>) -> Result<()>;

    /// Returns the variables that steps of the run have set for later steps, oldest first.
    fn exported_variables(&self, run: &RunId) -> Result<Vec<(String, String)>>;
}

impl JournalStorage for Store {
    fn get(&self, run: &RunId, step: &str, key: &str) -> Result<Option<Entry>> {
        self.journal_entry(run, step, key)
    }

    fn put(&self, run: &RunId, row: JournalRow) -> Result<()> {
        self.put_journal_row(run, &row)
    }

    fn remove(&self, run: &RunId, step: &str, key: Option<&str>) -> Result<()> {
        self.remove_journal_entries(run, step, key)
    }

    fn exported_variables(&self, run: &RunId) -> Result<Vec<(String, String)>> {
        let rows = self.journal_rows(run)?;
        let variables = rows.iter().filter_map(JournalRow::exported_variable);
        Ok(variables.collect())
    }
}

/// The entries of one step.
pub struct Journal<'a> {
    pub(crate) storage: &'a dyn JournalStorage,
    pub(crate) run: &'a RunId,
    /// See [`journal_key`].
    pub(crate) step: String,
    /// Whether the step publishes.
    pub(crate) is_write: bool,
}

impl Journal<'_> {
    pub fn get(&self, key: &str) -> Result<Option<Entry>> {
        self.storage.get(self.run, &self.step, key)
    }

    /// Returns the value of an action that is known to be done.
    pub fn result(&self, key: &str) -> Result<Option<String>> {
        let done = self.get(key)?.filter(|entry| entry.is_done);
        Ok(done.map(|entry| entry.value))
    }

    /// Records that an action is about to be taken. Take it only if this succeeds.
    pub fn intend(&self, key: &str, value: &str) -> Result<()> {
        self.put(key, value, false)
    }

    pub fn done(&self, key: &str, value: &str) -> Result<()> {
        self.put(key, value, true)
    }

    /// Sets an environment variable for the later steps of the run.
    pub fn export(&self, name: &str, value: &str) -> Result<()> {
        self.done(&format!("{EXPORT_PREFIX}{name}"), value)
    }

    /// Records that an action certainly did not happen.
    pub fn forget(&self, key: &str) -> Result<()> {
        self.storage.remove(self.run, &self.step, Some(key))
    }

    /// Records that nothing this step did is left.
    pub fn clear(&self) -> Result<()> {
        self.storage.remove(self.run, &self.step, None)
    }

    fn put(&self, key: &str, value: &str, is_done: bool) -> Result<()> {
        let row = JournalRow {
            step: self.step.clone(),
            key: key.to_owned(),
            value: value.to_owned(),
            is_done,
            is_write: self.is_write,
        };
        self.storage.put(self.run, row)
    }
}
