//! What goes into a job and what comes out of it, as serializable data.
//!
//! A server and its agents must have the same version, so these types may change freely.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Problem;
use crate::Result;
use crate::definition::Pattern;
use crate::git::Worktree;
use crate::model::artifact::{Artifact, Content};
use crate::model::choices::Unknown;
use crate::model::run::{JobRecord, Status};
use crate::step::{HistorySnapshot, JobSettings};
use crate::store::JournalRow;
use crate::support::host::Host;
use crate::support::lock::Lock;
use crate::support::names::{Digest, InnerPath, Name, ObjectId, RunId};

/// Everything needed to run one job, apart from the git objects and artifacts that it names.
#[derive(Serialize, Deserialize)]
pub struct JobSpec {
    pub run: RunId,
    pub pipeline: Name,
    pub number: u64,
    pub stage: Name,
    pub job: String,
    /// The number of the first attempt. Retries count up from it.
    pub(crate) attempt: u32,
    pub(crate) settings: JobSettings,
    /// For a job that publishes staged uploads: the jobs that stage them.
    pub(crate) staging_jobs: Vec<JobSettings>,
    /// The commits to check out, outer ones first. Empty if the job needs no source.
    /// An error counts only if a new workspace is needed.
    pub(crate) worktrees: Result<Vec<Worktree>>,
    /// How long it took to find them. That counts towards the job's timeout.
    pub(crate) time_used: Duration,
    pub(crate) cache: Vec<Pattern>,
    #[serde(with = "crate::definition::exact_patterns")]
    pub(crate) artifacts: Vec<Pattern>,
    /// The artifacts that are pages of the run, by title.
    pub(crate) tabs: Vec<(String, InnerPath)>,
    pub(crate) unknown: Option<Unknown>,

    // The fields below are filled in only for an agent. A local job reads the store as it needs to.
    /// The commits and tags that the job needs.
    pub objects: Vec<ObjectId>,
    /// The commits at which their history is cut off, in a shallow clone.
    pub shallow_commits: Vec<ObjectId>,
    /// The fingerprint of the server's key, if the job may ask the server to sign.
    pub key: Option<String>,
    /// The job's own entries, and the variables that earlier steps have exported.
    pub journal: Vec<JournalRow>,
    pub history: HistorySnapshot,
}

impl JobSpec {
    /// Returns `pipeline/number stage/job`.
    pub fn label(&self) -> String {
        format!(
            "{}/{} {}/{}",
            self.pipeline, self.number, self.stage, self.job
        )
    }

    /// Returns the digests of the artifacts that the job may read.
    pub fn blobs(&self) -> BTreeSet<&Digest> {
        let fetched = self.settings.fetched.iter().flatten();
        let contents = fetched
            .map(|fetched| &fetched.content)
            .chain(self.history.artifacts().map(|artifact| &artifact.content));
        contents
            .filter_map(|content| match content {
                Content::File { sha256, .. } => Some(sha256),
                _ => None,
            })
            .collect()
    }

    /// Returns a copy of an agent's `host` that masks this job's secrets, and no earlier job's.
    pub fn masking_host(&self, host: &Host) -> Host {
        let host = host.with_secrets(Vec::new());
        self.settings.environment.register_secrets(&host);
        host
    }
}

/// How a job ended.
#[derive(Serialize, Deserialize)]
pub struct JobResult {
    pub record: JobRecord,
    /// Their bytes are stored, but they are not yet recorded as the run's.
    pub artifacts: Vec<Artifact>,
    /// Stops `gc` from deleting those artifacts before they are recorded.
    #[serde(skip)]
    pub hold: Option<Lock>,
}

impl JobResult {
    /// Returns the result of a job that `problem` stopped outside its steps.
    pub fn failure(problem: Problem) -> Self {
        Self {
            record: JobRecord {
                status: Status::after(&problem),
                problem: Some(problem),
                ..JobRecord::default()
            },
            artifacts: Vec::new(),
            hold: None,
        }
    }
}
