//! The services that the executor provides to the running steps of a job.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use crate::Result;
use crate::model::artifact::Artifact;
use crate::step::environment::ProcessVariables;
use crate::support::lock::Lock;
use crate::support::names::InnerPath;
use crate::support::process::{CancellationToken, ExitReason, Program};

/// Starts a job's processes, and sends their output to its log.
pub(crate) trait ProcessRunner: Sync {
    fn run(
        &self,
        program: &Program,
        dir: &Path,
        variables: &ProcessVariables,
        cancellation: &CancellationToken,
    ) -> Result<ExitReason>;
}

/// A job's log. It masks all that it is given.
pub(crate) trait StepLog: Sync {
    fn say(&self, line: &str) -> Result<()>;
    fn remark(&self, line: &str) -> Result<()>;
    fn warn(&self, text: &str) -> Result<()>;
    fn progress(&self, done: u64, total: u64);
    fn last_lines(&self, lines: usize) -> Result<Vec<String>>;
}

/// What steps keep with the run, apart from declared artifacts. It is recorded even if the job fails.
#[derive(Default)]
pub(crate) struct JobOutputs {
    pub files: BTreeMap<InnerPath, Artifact>,
    pub tabs: BTreeMap<String, InnerPath>,
    pub measures: BTreeMap<String, f64>,
    /// Stops `gc` from deleting the files before they are recorded.
    pub hold: Option<Lock>,
}

/// What one attempt at a job leaves for its retries, by name. It is never recorded.
pub(crate) type RetryData = Mutex<BTreeMap<&'static str, Vec<u8>>>;
