//! The audit log: who did what, and when.

use std::sync::Arc;

use rusqlite::params;
use serde::Serialize;
use shipway_pipeline::Result;

use super::database::{Database, now};

/// An action that a user, a token or the server performed.
#[derive(Serialize, schemars::JsonSchema)]
pub struct AuditEntry {
    pub time: String,
    pub user: String,
    pub action: String,
    pub subject: String,
}

pub struct AuditLog(pub(super) Arc<Database>);

impl AuditLog {
    pub fn record(&self, user: &str, action: &str, subject: &str) -> Result<()> {
        self.0
            .execute(
                "INSERT INTO audit VALUES (NULL, ?1, ?2, ?3, ?4)",
                params![now(), user, action, subject],
            )
            .map(drop)
    }

    /// Newest first.
    pub fn entries(&self, limit: u32, skip: u64) -> Result<Vec<AuditEntry>> {
        let sql = "SELECT time, user, action, subject FROM audit
                   ORDER BY sequence DESC LIMIT ?1 OFFSET ?2";
        self.0.rows(sql, params![limit, skip], |row| {
            Ok(AuditEntry {
                time: row.get(0)?,
                user: row.get(1)?,
                action: row.get(2)?,
                subject: row.get(3)?,
            })
        })
    }
}
