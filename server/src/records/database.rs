//! The server's SQLite database: opening it, migrating it and running statements.

use rusqlite::{Connection, OptionalExtension, Params, Row, TransactionBehavior};
use shipway_pipeline::store::DatabaseFile;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::{CancellationToken, unix};
use shipway_pipeline::{Context, Problem, Result};
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

/// Each one migrates the database from the format of its index to the next.
const MIGRATIONS: [&str; 1] = [include_str!("1.sql")];

pub struct Database {
    connection: Mutex<Connection>,
    file: DatabaseFile,
}

impl Database {
    /// Opens or creates the database in the store at `home`.
    pub fn open(home: &Path) -> Result<Self> {
        let path = home.join("server.db");
        let fresh_start = format!(
            "to start again with no users, tokens or secrets, delete the files {}*",
            path.display()
        );
        let file = DatabaseFile::new(path.clone(), fresh_start);
        let explain = |error| file.explain(error);
        let _opening = Lock::take(&home.join("locks/open"), &CancellationToken::never())?;
        file.refuse_if_lost(|| home.join("server.db-wal").exists())?;
        let mut connection = Connection::open(&path).map_err(explain)?;
        unix::set_mode(&path, 0o600).cannot(format_args!("open {}", path.display()))?;
        connection
            .busy_timeout(Duration::from_secs(60))
            .map_err(explain)?;
        let format: usize = connection
            .pragma_query_value(None, "user_version", |row| row.get(0))
            .map_err(explain)?;
        file.refuse_if_blank(format, || false)?;
        let pending = MIGRATIONS.get(format..).ok_or_else(|| {
            Problem::usage(format!(
                "{} has format {format}, from a newer Shipway; this one reads up to {}",
                path.display(),
                MIGRATIONS.len()
            ))
            .hint("upgrade Shipway")
        })?;
        let mut migrate = || {
            connection.execute_batch(
                "PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON",
            )?;
            let transaction =
                connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            for migration in pending {
                transaction.execute_batch(migration)?;
            }
            transaction.pragma_update(None, "user_version", MIGRATIONS.len())?;
            transaction.commit()
        };
        migrate().map_err(explain)?;
        file.mark_created();
        Ok(Self {
            connection: Mutex::new(connection),
            file,
        })
    }

    /// Returns whether any row changed.
    pub fn execute(&self, sql: &str, parameters: impl Params) -> Result<bool> {
        self.with_connection(|connection| Ok(connection.execute(sql, parameters)? > 0))
    }

    pub fn row<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        value: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        self.with_connection(|connection| {
            connection
                .prepare_cached(sql)?
                .query_row(parameters, value)
                .optional()
        })
    }

    pub fn rows<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        value: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        self.with_connection(|connection| {
            connection
                .prepare_cached(sql)?
                .query_map(parameters, value)?
                .collect()
        })
    }

    pub fn with_connection<T>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        work(&locked(&self.connection)).map_err(|error| self.file.explain(error))
    }
}

pub fn now() -> String {
    jiff::Timestamp::now()
        .strftime("%Y-%m-%dT%H:%M:%SZ")
        .to_string()
}
