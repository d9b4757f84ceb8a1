//! The server's own database, beside the store's history: accounts, secrets and the audit log.

mod accounts;
mod audit;
mod outbox;
mod passes;
mod vault;

use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

pub use accounts::{Account, Kind, Role};
pub use audit::AuditEntry;
pub(crate) use outbox::Notice;
pub(crate) use passes::SESSION_SECONDS;
use rusqlite::{Connection, OptionalExtension, Params, Row, TransactionBehavior};
use shipway_pipeline::store::DatabaseFile;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::{CancellationToken, unix};
use shipway_pipeline::{Context, Problem, Result};
pub(crate) use vault::SecretLabel;

/// Each takes the database from the format of its position to the next.
const MIGRATIONS: [&str; 1] = [include_str!("1.sql")];

pub struct Records {
    connection: Mutex<Connection>,
    file: DatabaseFile,
    /// For the place of the key that seals secrets.
    host: Host,
}

/// Something that the server remembers across restarts.
#[derive(Debug, Clone, Copy)]
pub(crate) enum StateKey<'a> {
    /// What tells this server's cookies and queues from another's.
    Id,
    Url,
    HasLoggedIn,
    /// The text of the last definition that was valid.
    Definition,
    /// The commit and the branch that that definition came from.
    Head,
    /// The last commit whose broken definition has been recorded.
    Broken,
    Seen {
        pipeline: &'a str,
        repository: &'a str,
    },
    Scheduled {
        pipeline: &'a str,
    },
}

impl StateKey<'_> {
    fn stored_name(self) -> String {
        match self {
            Self::Id => "id".to_owned(),
            Self::Url => "url".to_owned(),
            Self::HasLoggedIn => "has logged in".to_owned(),
            Self::Definition => "definition".to_owned(),
            Self::Head => "head".to_owned(),
            Self::Broken => "broken".to_owned(),
            Self::Seen {
                pipeline,
                repository,
            } => format!("seen {pipeline} {repository}"),
            Self::Scheduled { pipeline } => format!("scheduled {pipeline}"),
        }
    }
}

impl Records {
    /// Whether a server has ever run on this store.
    pub fn has_served(&self) -> Result<bool> {
        Ok(self.state(StateKey::Url)?.is_some())
    }

    /// Opens or creates them in the store at `home`.
    pub fn open(home: &Path, host: &Host) -> Result<Self> {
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
            pending
                .iter()
                .try_for_each(|migration| transaction.execute_batch(migration))?;
            transaction.pragma_update(None, "user_version", MIGRATIONS.len())?;
            transaction.commit()
        };
        migrate().map_err(explain)?;
        file.mark_created();
        Ok(Self {
            connection: Mutex::new(connection),
            file,
            host: host.clone(),
        })
    }

    pub(crate) fn state(&self, key: StateKey) -> Result<Option<String>> {
        self.row(
            "SELECT value FROM marks WHERE key = ?1",
            [key.stored_name()],
            |row| row.get(0),
        )
    }

    pub(crate) fn set_state(&self, key: StateKey, value: &str) -> Result<()> {
        self.change(
            "INSERT INTO marks VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2
             WHERE value != ?2",
            [&*key.stored_name(), value],
        )
        .map(drop)
    }

    /// Says whether any row changed.
    fn change(&self, sql: &str, parameters: impl Params) -> Result<bool> {
        self.with(|connection| Ok(connection.execute(sql, parameters)? > 0))
    }

    fn row<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        value: impl FnOnce(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>> {
        self.with(|connection| {
            connection
                .prepare_cached(sql)?
                .query_row(parameters, value)
                .optional()
        })
    }

    fn rows<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        value: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        self.with(|connection| {
            connection
                .prepare_cached(sql)?
                .query_map(parameters, value)?
                .collect()
        })
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(&locked(&self.connection)).map_err(|error| self.file.explain(error))
    }
}

fn now() -> String {
    jiff::Timestamp::now()
        .strftime("%Y-%m-%dT%H:%M:%SZ")
        .to_string()
}
