//! The messages between an agent and its server. Both must run the same version, so these may change.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use shipway_pipeline::executor::JobSpec;
use shipway_pipeline::support::names::Name;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What an agent sends when it checks in or claims a job.
#[derive(Clone, Serialize, Deserialize)]
pub struct AgentInfo {
    pub version: String,
    /// A random id that distinguishes this process from other agents with the same name.
    pub instance: String,
    pub name: Name,
    pub labels: BTreeSet<Name>,
    /// How many jobs it can run at once.
    pub jobs: usize,
    /// The queues that it knows. The server delays its response while it has no others for it.
    pub queues: BTreeSet<String>,
    /// Whether it is draining: it finishes its jobs, and takes no more.
    pub is_leaving: bool,
    /// Why it takes no jobs at the moment.
    pub fault: Option<String>,
}

/// The response to a check-in: where the agent pulls tickets from.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueueSettings {
    pub stream: String,
    /// The consumers whose jobs match the agent's labels.
    #[serde(rename = "queues")]
    pub names: BTreeSet<String>,
    pub lease: Duration,
}

/// The response to a claim. The server sends it with a borrowed spec.
#[derive(Serialize, Deserialize)]
pub struct ClaimResponse<Spec = JobSpec> {
    /// The bearer token for the attempt's requests.
    pub credential: String,
    pub spec: Spec,
}

/// The response to a report of progress.
#[derive(Serialize, Deserialize)]
pub struct ProgressResponse {
    pub must_stop: bool,
}
