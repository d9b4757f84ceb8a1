//! Users and tokens. They share one namespace, so that a name in the audit log is unambiguous.

use std::sync::Arc;

use rusqlite::params;
use shipway_pipeline::support::names::Name;
use shipway_pipeline::{Problem, Result};

use super::account::{Account, COLUMNS, Kind, Role, from_row};
use super::database::{Database, now};
use crate::credentials;

pub struct Accounts(pub(super) Arc<Database>);

impl Accounts {
    /// Returns the token. Only its hash is stored.
    pub fn add_token(&self, name: &Name, role: Role) -> Result<String> {
        let token = format!("shipway_{}", credentials::random_token()?);
        self.add(name, role, Some(&token))?;
        Ok(token)
    }

    pub fn add_user(&self, name: &Name, role: Role) -> Result<()> {
        if role == Role::Agent {
            return Err(Problem::usage("a user cannot be an agent").hint("make a token for it"));
        }
        self.add(name, role, None)
    }

    fn add(&self, name: &Name, role: Role, token: Option<&str>) -> Result<()> {
        let values = params![
            name,
            role.as_str(),
            now(),
            token.map(credentials::fingerprint)
        ];
        let sql = "INSERT OR IGNORE INTO accounts VALUES (?1, ?2, ?3, ?4, NULL)";
        if !self.0.execute(sql, values)? {
            return Err(
                Problem::usage(format!("a user or token is already called {name}"))
                    .hint("choose another name, or remove that one first"),
            );
        }
        Ok(())
    }

    /// Also removes its sessions and login links. Returns whether it existed.
    pub fn remove(&self, kind: Kind, name: &Name) -> Result<bool> {
        self.0.execute(
            "DELETE FROM accounts WHERE name = ?1 AND (token NOT NULL) = ?2",
            params![name, kind == Kind::Token],
        )
    }

    pub fn list(&self, kind: Kind) -> Result<Vec<Account>> {
        self.0.rows(
            &format!("SELECT {COLUMNS} FROM accounts WHERE (token NOT NULL) = ?1 ORDER BY name"),
            [kind == Kind::Token],
            from_row,
        )
    }

    pub fn find_by_token(&self, token: &str) -> Result<Option<Account>> {
        self.0.row(
            &format!("SELECT {COLUMNS} FROM accounts WHERE token = ?1"),
            [credentials::fingerprint(token.trim())],
            from_row,
        )
    }

    pub fn find_by_password(&self, name: &str, password: &str) -> Result<Option<Account>> {
        let sql = format!(
            "SELECT {COLUMNS}, password FROM accounts WHERE name = ?1 AND password NOT NULL"
        );
        let (found, hash) = self
            .0
            .row(&sql, [name], |row| {
                Ok((from_row(row)?, row.get::<_, String>(4)?))
            })?
            .unzip();
        if !credentials::is_password(password, hash.as_deref()) {
            return Ok(None);
        }
        Ok(found)
    }

    pub fn has_password(&self, user: &Name) -> Result<bool> {
        let sql = "SELECT 1 FROM accounts WHERE name = ?1 AND password NOT NULL";
        Ok(self.0.row(sql, [user], |_| Ok(()))?.is_some())
    }

    pub fn set_password(&self, user: &Name, password: &str) -> Result<()> {
        let hash = credentials::hash_password(password)?;
        self.0.execute(
            "UPDATE accounts SET password = ?2 WHERE name = ?1",
            params![user, hash],
        )?;
        Ok(())
    }
}
