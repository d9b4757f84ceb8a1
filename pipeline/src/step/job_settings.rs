//! One job as plain data, with everything that depends on its run already resolved.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::environment::Environment;
use super::site::CandidateRole;
use crate::Result;
use crate::definition::{JobPart, Pattern, Phase, StepEntry};
use crate::model::artifact::Content;
use crate::model::candidate::Candidate;
use crate::support::names::InnerPath;

/// What the steps of a job may know about it. It holds secrets, so it is not `Debug`.
#[derive(Serialize, Deserialize)]
pub struct JobSettings {
    /// The run as `pipeline/number`, for messages.
    pub run_label: String,
    /// The name of the definition's file, for messages.
    pub definition_file: String,
    pub candidate: Option<Candidate>,
    pub candidate_role: CandidateRole,
    /// Whether any step of the pipeline publishes.
    pub pipeline_publishes: bool,
    pub part: JobPart,
    /// The names of the shards that this job joins.
    pub shards: Vec<String>,
    pub timeout: Option<Duration>,
    pub retries: u32,
    pub reports: Vec<Pattern>,
    pub steps: Vec<JobStep>,
    pub(crate) environment: Environment,
    /// An error if they cannot be found, as in a review before the stage that saves them.
    pub(crate) fetched: Result<Vec<FetchedArtifact>>,
    /// Whether an earlier stage that saves artifacts has yet to pass.
    pub(crate) awaits_artifacts: bool,
}

#[derive(Serialize, Deserialize)]
pub struct JobStep {
    pub entry: StepEntry,
    pub(crate) journal_key: String,
    /// Whether its start and end go in the journal, so that it is never repeated by accident.
    pub(crate) is_journalled: bool,
}

/// An artifact that a job fetches.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FetchedArtifact {
    /// Its path in the workspace.
    pub path: InnerPath,
    pub content: Content,
}

impl JobStep {
    /// Returns `None` unless the step publishes.
    pub fn phase(&self) -> Option<Phase> {
        self.entry.step.effect().phase()
    }
}

impl JobSettings {
    pub(crate) fn fetched(&self) -> Result<&[FetchedArtifact]> {
        self.fetched.as_deref().map_err(Clone::clone)
    }
}
