//! What an agent and its server say to each other. Both must be of one version, so this may change freely.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use shipway_pipeline::executor::JobSpec;
use shipway_pipeline::support::names::Name;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Serialize, Deserialize)]
pub struct Introduction {
    pub version: String,
    /// Tells this process from any other of the same name.
    pub instance: String,
    pub name: Name,
    pub labels: BTreeSet<Name>,
    pub jobs: usize,
    /// The queues that it knows of. The server holds its answer back for a while if they are all.
    pub queues: BTreeSet<String>,
    /// It takes no more jobs.
    pub is_leaving: bool,
    /// Why it takes no jobs for now.
    pub fault: Option<String>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Welcome {
    pub stream: String,
    /// The consumers whose jobs fit the agent's labels.
    pub queues: BTreeSet<String>,
    pub lease: Duration,
}

#[derive(Deserialize)]
pub struct Claimed {
    pub credential: String,
    pub spec: JobSpec,
}

#[derive(Serialize, Deserialize)]
pub struct Directions {
    pub must_stop: bool,
}
