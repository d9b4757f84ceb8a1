//! The notices that the outgoing webhook has yet to deliver.

use shipway_pipeline::Result;

use super::Records;

pub struct Notice {
    sequence: i64,
    pub event: String,
    /// The label of the run that it tells of.
    pub run: String,
    pub body: String,
}

impl Records {
    pub(crate) fn add_notice(&self, event: &str, run: String, body: String) -> Result<Notice> {
        let sequence = self.with(|connection| {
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
    pub(crate) fn notices(&self) -> Result<Vec<Notice>> {
        let sql = "SELECT sequence, event, run, body FROM outbox ORDER BY sequence";
        self.rows(sql, [], |row| {
            Ok(Notice {
                sequence: row.get(0)?,
                event: row.get(1)?,
                run: row.get(2)?,
                body: row.get(3)?,
            })
        })
    }

    pub(crate) fn remove_notice(&self, notice: &Notice) -> Result<()> {
        self.change("DELETE FROM outbox WHERE sequence = ?1", [notice.sequence])
            .map(drop)
    }
}
