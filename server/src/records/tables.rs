//! All tables of the server's database.

use std::path::Path;
use std::sync::Arc;

use shipway_pipeline::Result;
use shipway_pipeline::support::host::Host;

use super::accounts::Accounts;
use super::audit::AuditLog;
use super::database::Database;
use super::outbox::Outbox;
use super::sessions::Sessions;
use super::state::{State, StateKey};
use super::vault::Vault;

pub struct Records {
    pub(crate) accounts: Accounts,
    pub(crate) sessions: Sessions,
    pub(crate) vault: Vault,
    pub(crate) audit: AuditLog,
    pub(crate) outbox: Outbox,
    pub(crate) state: State,
}

impl Records {
    /// Opens or creates the database in the store at `home`.
    pub fn open(home: &Path, host: &Host) -> Result<Self> {
        let database = Arc::new(Database::open(home)?);
        Ok(Self {
            accounts: Accounts(database.clone()),
            sessions: Sessions(database.clone()),
            vault: Vault {
                database: database.clone(),
                host: host.clone(),
            },
            audit: AuditLog(database.clone()),
            outbox: Outbox(database.clone()),
            state: State(database),
        })
    }

    /// Whether a server has ever run on this store.
    pub fn has_served(&self) -> Result<bool> {
        Ok(self.state.get(StateKey::Url)?.is_some())
    }
}
