//! Git commits and their authors, as runs record them.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::support::names::ObjectId;

/// A commit as lists show it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commit {
    pub id: ObjectId,
    pub author: String,
    pub subject: String,
}

/// The name and email address of a committer or tagger.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: String,
    pub email: String,
}

impl Identity {
    /// The identity to use when neither git nor a signing key names anyone.
    pub fn stand_in() -> Self {
        Self {
            name: "Shipway".to_owned(),
            email: "shipway@localhost".to_owned(),
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} <{}>", self.name, self.email)
    }
}
