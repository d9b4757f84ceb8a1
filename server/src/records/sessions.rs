//! Browser sessions and one-time login links. Both are rows of the `passes` table.

use std::sync::Arc;

use rusqlite::params;
use shipway_pipeline::Result;
use shipway_pipeline::support::names::Name;

use super::account::{Account, COLUMNS, from_row};
use super::database::Database;
use crate::credentials::{fingerprint, random_token};

const LINK_SECONDS: i64 = 86_400;
pub const SESSION_SECONDS: i64 = 14 * 86_400;
const CLOCK_TOLERANCE_SECONDS: i64 = 300;

pub struct Sessions(pub(super) Arc<Database>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Credential {
    Link,
    Session,
}

impl Credential {
    fn lifetime_seconds(self) -> i64 {
        match self {
            Self::Link => LINK_SECONDS,
            Self::Session => SESSION_SECONDS,
        }
    }
}

impl Sessions {
    /// Returns the code of a new login link, which replaces the user's earlier ones.
    pub fn create_link(&self, user: &Name) -> Result<String> {
        self.0
            .execute("DELETE FROM passes WHERE account = ?1 AND is_link", [user])?;
        self.issue(user, Credential::Link)
    }

    /// Uses up a link. If two requests race, only the one that deletes it gets the account.
    pub fn redeem_link(&self, code: &str) -> Result<Option<Account>> {
        match self.owner(code, Credential::Link)? {
            Some(account) if self.end(code)? => Ok(Some(account)),
            _ => Ok(None),
        }
    }

    /// Returns the id of a new session.
    pub fn start(&self, account: &Name) -> Result<String> {
        self.issue(account, Credential::Session)
    }

    pub fn account(&self, session: &str) -> Result<Option<Account>> {
        self.owner(session, Credential::Session)
    }

    pub fn started_within(&self, session: &str, minutes: i64) -> Result<bool> {
        let sql = "SELECT 1 FROM passes WHERE digest = ?1 AND expires > unixepoch() + ?2";
        let remaining = SESSION_SECONDS - minutes * 60;
        let found = self
            .0
            .row(sql, params![fingerprint(session), remaining], |_| Ok(()))?;
        Ok(found.is_some())
    }

    /// Ends a session or a link. Returns whether it existed.
    pub fn end(&self, secret: &str) -> Result<bool> {
        self.0.execute(
            "DELETE FROM passes WHERE digest = ?1",
            [fingerprint(secret)],
        )
    }

    /// Ends all sessions and links of `account`.
    pub fn end_all(&self, account: &Name) -> Result<()> {
        self.0
            .execute("DELETE FROM passes WHERE account = ?1", [account])?;
        Ok(())
    }

    fn issue(&self, account: &Name, credential: Credential) -> Result<String> {
        let secret = random_token()?;
        let is_link = credential == Credential::Link;
        self.0
            .execute("DELETE FROM passes WHERE expires <= unixepoch()", [])?;
        self.0.execute(
            "INSERT INTO passes VALUES (?1, ?2, ?3, unixepoch() + ?4)",
            params![
                fingerprint(&secret),
                account,
                is_link,
                credential.lifetime_seconds()
            ],
        )?;
        Ok(secret)
    }

    fn owner(&self, secret: &str, credential: Credential) -> Result<Option<Account>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM passes JOIN accounts ON name = account
             WHERE digest = ?1 AND is_link = ?2
             AND expires > unixepoch() AND expires <= unixepoch() + ?3"
        );
        let is_link = credential == Credential::Link;
        // One that expires later than this was issued while the clock was wrong.
        let longest = credential.lifetime_seconds() + CLOCK_TOLERANCE_SECONDS;
        self.0.row(
            &sql,
            params![fingerprint(secret), is_link, longest],
            from_row,
        )
    }
}
