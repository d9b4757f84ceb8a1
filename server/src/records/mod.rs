//! The server's own database, beside the store's history: accounts, secrets and the audit log.

mod account;
mod accounts;
mod audit;
mod database;
mod outbox;
mod sessions;
mod state;
mod tables;
mod vault;

pub use account::{Account, Kind, Role};
pub use audit::AuditEntry;
pub(crate) use outbox::Notice;
pub(crate) use sessions::SESSION_SECONDS;
pub(crate) use state::StateKey;
pub use tables::Records;
pub(crate) use vault::SecretLabel;
