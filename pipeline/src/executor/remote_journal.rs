//! The journal of a job on an agent, which is a copy of rows that the server stores.

use std::sync::Mutex;

use crate::Result;
use crate::step::JournalStorage;
use crate::store::{Entry, JournalRow};
use crate::support::names::RunId;
use crate::support::parallel::locked;

/// One job's rows in memory. A change counts only once `save` has stored all the rows.
pub struct RemoteJournal<F> {
    rows: Mutex<Vec<JournalRow>>,
    save: F,
}

impl<F: Fn(&[JournalRow]) -> Result<()> + Sync> RemoteJournal<F> {
    pub fn new(rows: Vec<JournalRow>, save: F) -> Self {
        Self {
            rows: Mutex::new(rows),
            save,
        }
    }

    /// The lock is held while saving, so that the server gets the changes in order.
    fn change(&self, edit: impl FnOnce(&mut Vec<JournalRow>)) -> Result<()> {
        let mut rows = locked(&self.rows);
        let mut changed = rows.clone();
        edit(&mut changed);
        (self.save)(&changed)?;
        *rows = changed;
        Ok(())
    }
}

impl<F: Fn(&[JournalRow]) -> Result<()> + Sync> JournalStorage for RemoteJournal<F> {
    fn get(&self, _run: &RunId, step: &str, key: &str) -> Result<Option<Entry>> {
        let rows = locked(&self.rows);
        let row = rows.iter().find(|row| row.step == step && row.key == key);
        Ok(row.map(|row| Entry {
            value: row.value.clone(),
            is_done: row.is_done,
        }))
    }

    fn put(&self, _run: &RunId, row: JournalRow) -> Result<()> {
        self.change(|rows| {
            rows.retain(|old| old.step != row.step || old.key != row.key);
            rows.push(row);
        })
    }

    fn remove(&self, _run: &RunId, step: &str, key: Option<&str>) -> Result<()> {
        self.change(|rows| {
            rows.retain(|row| row.step != step || key.is_some_and(|key| row.key != key));
        })
    }

    fn exported_variables(&self, _run: &RunId) -> Result<Vec<(String, String)>> {
        let rows = locked(&self.rows);
        let variables = rows.iter().filter_map(JournalRow::exported_variable);
        Ok(variables.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Problem;
    use crate::step::Journal;

    fn journal<'a>(storage: &'a dyn JournalStorage, run: &'a RunId, step: &str) -> Journal<'a> {
        Journal {
            storage,
            run,
            step: step.to_owned(),
            is_write: false,
        }
    }

    #[test]
    fn a_change_that_the_server_refuses_does_not_count() {
        let run = RunId::random();
        let storage = RemoteJournal::new(Vec::new(), |_| Err(Problem::failed("refused")));
        let journal = journal(&storage, &run, "a");
        assert!(journal.intend("key", "").is_err());
        assert_eq!(journal.get("key"), Ok(None));
    }

    #[test]
    fn the_server_gets_all_rows_after_each_change() {
        let run = RunId::random();
        let saved = Mutex::new(Vec::new());
        let storage = RemoteJournal::new(Vec::new(), |rows| {
            let row = |row: &JournalRow| format!("{}.{}={}", row.step, row.key, row.is_done);
            *locked(&saved) = rows.iter().map(row).collect();
            Ok(())
        });
        let first = journal(&storage, &run, "a");
        let second = journal(&storage, &run, "b");
        first.intend("x", "").unwrap();
        first.done("x", "").unwrap();
        first.intend("y", "").unwrap();
        second.intend("y", "").unwrap();
        assert_eq!(*locked(&saved), ["a.x=true", "a.y=false", "b.y=false"]);
        first.forget("y").unwrap();
        assert_eq!(*locked(&saved), ["a.x=true", "b.y=false"]);
        first.clear().unwrap();
        assert_eq!(*locked(&saved), ["b.y=false"]);
    }
}
