//! The interface between the engine and whatever runs its jobs.

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use super::runtime::JobRuntime;
use super::spec::{JobResult, JobSpec};
use crate::Result;
use crate::step::releaser::Signer;
use crate::support::mask::Masker;
use crate::support::names::{Name, RunId};
use crate::support::process::CancellationToken;

/// Runs jobs, in this process or on agents.
///
/// A queued job must cost no thread, and its spec must not be built until it starts.
pub trait Executor: Send + Sync {
    /// Queues `job` and returns at once. The executor later calls its `finish` exactly once.
    fn submit(&self, job: Arc<dyn QueuedJob>);

    /// Tells the executor that some jobs' tokens have been cancelled.
    ///
    /// It finishes those that have not started, and tells the others to stop.
    fn on_cancel(&self);
}

/// The engine's side of a job that has been submitted.
pub trait QueuedJob: Send + Sync {
    fn info(&self) -> &JobInfo;

    fn cancellation(&self) -> &CancellationToken;

    /// Records that an attempt starts, on `agent` or else in this process, and builds its spec.
    ///
    /// It is called again for each agent that takes over. After an error, call `finish` with it.
    fn start(&self, agent: Option<&str>) -> Result<Assignment>;

    /// Records the job's result and lets its run continue. It may block on the store.
    fn finish(&self, result: Result<JobResult>);

    /// Calls `run` with this process's services for a job that `start(None)` has started.
    fn with_local_runtime(
        &self,
        assignment: &Assignment,
        run: &dyn Fn(&JobRuntime) -> JobResult,
    ) -> Result<JobResult>;
}

/// What an executor knows about a job before it starts.
#[derive(Debug, Clone)]
pub struct JobInfo {
    pub run: RunId,
    pub pipeline: Name,
    pub number: u64,
    pub stage: Name,
    pub job: String,
    /// The labels that an agent must have.
    pub labels: BTreeSet<Name>,
    /// Whether another agent may start it again when one is lost. A promotion's job is never repeated.
    pub may_repeat: bool,
}

/// A job's spec, with the parts that never leave this process.
pub struct Assignment {
    pub spec: JobSpec,
    pub signer: Option<Arc<dyn Signer>>,
    pub log: PathBuf,
    /// Also masks the secrets of other jobs, which an agent is not told.
    pub masker: Arc<Masker>,
}

impl fmt::Display for JobInfo {
    /// `pipeline/number stage/job`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}/{} {}/{}",
            self.pipeline, self.number, self.stage, self.job
        )
    }
}
