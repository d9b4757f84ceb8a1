//! What lets a browser in: one-time login links, and the sessions that they or a password open.

use rusqlite::params;
use shipway_pipeline::Result;
use shipway_pipeline::support::names::Name;

use super::accounts::{COLUMNS, account};
use super::{Account, Records};
use crate::credentials::{fingerprint, unguessable};

const LINK_SECONDS: i64 = 86_400;
pub const SESSION_SECONDS: i64 = 14 * 86_400;
const CLOCK_TOLERANCE_SECONDS: i64 = 300;
pub(super) const FRESH_MINUTES: i64 = 10;

impl Records {
    /// The code of a new login link, which takes the place of the user's earlier ones.
    pub(crate) fn new_link(&self, user: &Name) -> Result<String> {
        self.change("DELETE FROM passes WHERE account = ?1 AND is_link", [user])?;
        self.issue(user, true, LINK_SECONDS)
    }

    pub(crate) fn new_session(&self, name: &Name) -> Result<String> {
        self.issue(name, false, SESSION_SECONDS)
    }

    fn issue(&self, name: &Name, is_link: bool, seconds: i64) -> Result<String> {
        let text = unguessable()?;
        self.change("DELETE FROM passes WHERE expires <= unixepoch()", [])?;
        self.change(
            "INSERT INTO passes VALUES (?1, ?2, ?3, unixepoch() + ?4)",
            params![fingerprint(&text), name, is_link, seconds],
        )?;
        Ok(text)
    }

    /// Spends a link. Of two at once, only the one that removes it gets in.
    pub(crate) fn with_link(&self, code: &str) -> Result<Option<Account>> {
        let holder = self.holder(code, true)?;
        let is_spent = holder.is_some() && self.end_pass(code)?;
        Ok(holder.filter(|_| is_spent))
    }

    pub(crate) fn with_session(&self, session: &str) -> Result<Option<Account>> {
        self.holder(session, false)
    }

    /// Whether whoever has this session has just shown a password or a link.
    pub(super) fn is_fresh(&self, session: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM passes WHERE digest = ?1 AND expires > unixepoch() + ?2";
        let left = SESSION_SECONDS - FRESH_MINUTES * 60;
        let found = self.row(sql, params![fingerprint(session), left], |_| Ok(()))?;
        Ok(found.is_some())
    }

    pub(crate) fn end_pass(&self, text: &str) -> Result<bool> {
        self.change("DELETE FROM passes WHERE digest = ?1", [fingerprint(text)])
    }

    fn holder(&self, text: &str, is_link: bool) -> Result<Option<Account>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM passes JOIN accounts ON name = account
             WHERE digest = ?1 AND is_link = ?2
             AND expires > unixepoch() AND expires <= unixepoch() + ?3"
        );
        // A pass that ends further ahead than this was issued while the clock was wrong.
        let longest = if is_link {
            LINK_SECONDS
        } else {
            SESSION_SECONDS
        } + CLOCK_TOLERANCE_SECONDS;
        self.row(&sql, params![fingerprint(text), is_link, longest], account)
    }
}
