//! The notices that the outgoing webhook has yet to deliver.

use std::sync::Arc;

use shipway_pipeline::Result;

use super::database::Database;

pub struct Notice {
    sequence: i64,
    pub event: String,
    /// The label of the run that it is about.
    pub run: String,
    pub body: String,
}

pub struct Outbox(pub(super) Arc<Database>);

impl Outbox {
    pub fn add(&self, event: &str, run: String, body: String) -> Result<Notice> {
        let sequence = self.0.with_connection(|connection| {
            connection
                .prepare_cached("INSERT INTO outbox VALUES (NULL, ?1, ?2, ?3)")?
                .insert([event, &run, &body])
        })?;
        Ok(Notice {
            sequence,
            event: event.to_owned(),
            run,
            body,
        })
    }

    /// Oldest first.
    pub fn pending(&self) -> Result<Vec<Notice>> {
        let sql = "SELECT sequence, event, run, body FROM outbox ORDER BY sequence";
        self.0.rows(sql, [], |row| {
            Ok(Notice {
                sequence: row.get(0)?,
                event: row.get(1)?,
                run: row.get(2)?,
                body: row.get(3)?,
            })
        })
    }

    pub fn remove(&self, notice: &Notice) -> Result<()> {
        self.0
            .execute("DELETE FROM outbox WHERE sequence = ?1", [notice.sequence])
            .map(drop)
    }
}
