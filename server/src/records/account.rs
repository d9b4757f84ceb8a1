//! An account and its role.

use rusqlite::Row;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use shipway_pipeline::support::names::Name;

/// The columns that [`from_row`] reads.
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

    /// An admin is also an operator, and an operator a viewer. An agent has no other role.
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

pub(super) fn from_row(row: &Row) -> rusqlite::Result<Account> {
    let role = row.get::<_, String>(1)?.parse();
    Ok(Account {
        name: row.get(0)?,
        role: role.map_err(|error: String| rusqlite::types::FromSqlError::Other(error.into()))?,
        kind: if row.get(2)? { Kind::Token } else { Kind::User },
        created_at: row.get(3)?,
    })
}
