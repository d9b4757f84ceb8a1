//! Who did what.

use rusqlite::params;
use serde::Serialize;
use shipway_pipeline::Result;

use super::{Records, now};

/// An action that a user, a token or the server performed.
#[derive(Serialize, schemars::JsonSchema)]
pub struct AuditEntry {
    pub time: String,
    pub user: String,
    pub action: String,
    pub subject: String,
}

impl Records {
    pub(crate) fn audit(&self, user: &str, action: &str, subject: &str) -> Result<()> {
        self.change(
            "INSERT INTO audit VALUES (NULL, ?1, ?2, ?3, ?4)",
            params![now(), user, action, subject],
        )
        .map(drop)
    }

    /// Newest first.
    pub(crate) fn audit_entries(&self, limit: u32, skip: u64) -> Result<Vec<AuditEntry>> {
        let sql = "SELECT time, user, action, subject FROM audit
                   ORDER BY sequence DESC LIMIT ?1 OFFSET ?2";
        self.rows(sql, params![limit, skip], |row| {
            Ok(AuditEntry {
                time: row.get(0)?,
                user: row.get(1)?,
                action: row.get(2)?,
                subject: row.get(3)?,
            })
        })
    }
}
