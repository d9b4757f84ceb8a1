//! Users and tokens. They share one set of names, so that a name in the audit log means one thing.

use rusqlite::{Row, params};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use shipway_pipeline::support::names::Name;
use shipway_pipeline::{Problem, Result};

use super::passes::FRESH_MINUTES;
use super::{Records, now};
use crate::credentials;

const PASSWORD_LENGTH: std::ops::RangeInclusive<usize> = 12..=1024;
pub(super) const COLUMNS: &str = "name, role, token NOT NULL, created_at";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Viewer,
    Operator,
    Admin,
    Agent,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    User,
    Token,
}

/// A user or a token.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Account {
    pub name: Name,
    pub role: Role,
    #[serde(skip)]
    pub kind: Kind,
    pub created_at: String,
}

impl Role {
    pub const ALL: [Self; 4] = [Self::Viewer, Self::Operator, Self::Admin, Self::Agent];

    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Viewer => "viewer",
            Self::Operator => "operator",
            Self::Admin => "admin",
            Self::Agent => "agent",
        }
    }

    /// An admin is also an operator, and an operator a viewer. An agent is only that.
    pub fn includes(self, other: Self) -> bool {
        self == other
            || matches!(
                (self, other),
                (Self::Admin, Self::Operator | Self::Viewer) | (Self::Operator, Self::Viewer)
            )
    }
}

impl std::str::FromStr for Role {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let unknown = || format!("`{text}` is not a role; give viewer, operator, admin or agent");
        Self::ALL
            .into_iter()
            .find(|role| role.as_str() == text)
            .ok_or_else(unknown)
    }
}

impl Kind {
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Token => "token",
        }
    }
}

pub(super) fn account(row: &Row) -> rusqlite::Result<Account> {
    let role = row.get::<_, String>(1)?.parse();
    Ok(Account {
        name: row.get(0)?,
        role: role.map_err(|error: String| rusqlite::types::FromSqlError::Other(error.into()))?,
        kind: if row.get(2)? { Kind::Token } else { Kind::User },
        created_at: row.get(3)?,
    })
}

impl Records {
    /// Gives the token's text, which is not kept.
    pub(crate) fn add_token(&self, name: &Name, role: Role) -> Result<String> {
        let token = format!("shipway_{}", credentials::unguessable()?);
        self.add(name, role, Some(&token)).map(|()| token)
    }

    pub(crate) fn add_user(&self, name: &Name, role: Role) -> Result<()> {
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
        match self.change(
            "INSERT OR IGNORE INTO accounts VALUES (?1, ?2, ?3, ?4, NULL)",
            values,
        )? {
            true => Ok(()),
            false => Err(
                Problem::usage(format!("a user or token is already called {name}"))
                    .hint("choose another name, or remove that one first"),
            ),
        }
    }

    /// Its sessions and links end with it.
    pub(crate) fn remove_account(&self, kind: Kind, name: &Name) -> Result<bool> {
        self.change(
            "DELETE FROM accounts WHERE name = ?1 AND (token NOT NULL) = ?2",
            params![name, kind == Kind::Token],
        )
    }

    pub(crate) fn accounts(&self, kind: Kind) -> Result<Vec<Account>> {
        self.rows(
            &format!("SELECT {COLUMNS} FROM accounts WHERE (token NOT NULL) = ?1 ORDER BY name"),
            [kind == Kind::Token],
            account,
        )
    }

    pub(crate) fn with_token(&self, token: &str) -> Result<Option<Account>> {
        self.row(
            &format!("SELECT {COLUMNS} FROM accounts WHERE token = ?1"),
            [credentials::fingerprint(token.trim())],
            account,
        )
    }

    pub(crate) fn with_password(&self, name: &str, password: &str) -> Result<Option<Account>> {
        let sql = format!(
            "SELECT {COLUMNS}, password FROM accounts WHERE name = ?1 AND password NOT NULL"
        );
        let (found, hash) = self
            .row(&sql, [name], |row| {
                Ok((account(row)?, row.get::<_, String>(4)?))
            })?
            .unzip();
        let is_right = credentials::is_password(password, hash.as_deref());
        Ok(found.filter(|_| is_right))
    }

    fn has_password(&self, user: &Name) -> Result<bool> {
        let sql = "SELECT 1 FROM accounts WHERE name = ?1 AND password NOT NULL";
        Ok(self.row(sql, [user], |_| Ok(()))?.is_some())
    }

    /// Also ends the user's sessions, as one of them may be the reason.
    pub(crate) fn set_password(
        &self,
        user: &Account,
        session: Option<&str>,
        password: &str,
    ) -> Result<()> {
        if user.kind == Kind::Token {
            return Err(Problem::usage("a token has no password").hint("log in as a user"));
        } else if !PASSWORD_LENGTH.contains(&password.chars().count()) {
            return Err(Problem::usage(
                "a password must have 12 to 1,024 characters",
            ));
        }
        // Else a browser that was left logged in would be enough to lock the user out.
        if self.has_password(&user.name)? && !self.is_fresh(session.unwrap_or_default())? {
            return Err(Problem::failed(format!(
                "a password can be changed only within {FRESH_MINUTES} minutes of logging in"
            ))
            .hint("log out, and log in again with the old password or a login link"));
        }
        self.change(
            "UPDATE accounts SET password = ?2 WHERE name = ?1",
            params![user.name, credentials::hash_password(password)?],
        )?;
        self.change("DELETE FROM passes WHERE account = ?1", [&user.name])?;
        self.audit(&user.name, "set password", &user.name)
    }
}
