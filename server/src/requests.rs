//! The bodies of the API's requests. Their fields are a released interface, and their comments its OpenAPI text.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use shipway_pipeline::definition::Variables;
use shipway_pipeline::model::choices::Unknown;
use shipway_pipeline::support::names::{Name, Variable};

use crate::records::Role;

/// Secrets that the server does not store. It holds them in memory, for this action alone.
pub type Typed = BTreeMap<Variable, String>;

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Trigger {
    /// The id of a commit on the branch. Default: its tip.
    pub revision: Option<String>,
    /// The run's number. Default: the next.
    pub build_number: Option<u64>,
    pub params: Variables,
    /// Start nothing, and answer `null`, if the sources are as in the last passed run.
    pub if_changed: bool,
    /// Secrets that the server does not store, SHIPWAY_SIGNING_PASSPHRASE included.
    pub secrets: Typed,
}

#[derive(Default, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Promote {
    /// The manual pipeline to start. Default: the only one that follows.
    pub to: Option<String>,
    /// The runs for other upstreams, as PIPELINE/NUMBER.
    pub with: Vec<String>,
    pub params: Variables,
    /// Secrets that the server does not store.
    pub secrets: Typed,
    /// Give the plan and the checks, and change nothing.
    pub dry_run: bool,
    /// Repeat a deployment.
    pub again: bool,
    /// Drop what is only staged.
    pub abandon: bool,
    /// Release although a newer build of the line is out.
    pub allow_older: bool,
    /// What to do about an action whose outcome cannot be known.
    pub unknown: Option<Unknown>,
    /// Push the tag with this new branch, for a pull request.
    pub side_branch: Option<String>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Resume {
    /// The stage to approve, or to rerun from.
    pub stage: Option<String>,
    /// Secrets that the server does not store.
    pub secrets: Typed,
    /// Release although a newer build of the line is out.
    pub allow_older: bool,
    /// What to do about an action whose outcome cannot be known.
    pub unknown: Option<Unknown>,
    /// Push the tag with this new branch, for a pull request.
    pub side_branch: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewAccount {
    pub name: Name,
    pub role: Role,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSecret {
    pub value: String,
    /// The only pipelines that may have it.
    pub pipelines: Vec<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPassword {
    /// At least 12 characters.
    pub password: String,
}
