//! Adapts a dispatcher that blocks for each job to the executor interface.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::{JobResult, JobSpec};
use crate::Result;
use crate::executor::{Executor, QueuedJob};
use crate::step::releaser::Signer;
use crate::support::mask::Masker;
use crate::support::names::Name;
use crate::support::parallel;
use crate::support::process::CancellationToken;

/// A job for an agent, with what stays on the server.
pub struct Assignment {
    pub spec: JobSpec,
    pub labels: BTreeSet<Name>,
    pub may_repeat: bool,
    pub signer: Option<Arc<dyn Signer>>,
    pub log: PathBuf,
    pub masker: Arc<Masker>,
}

pub trait Dispatcher: Send + Sync {
    /// Has an agent run a job, and returns its result. `on_start` is called for each agent that takes it.
    fn run(
        &self,
        assignment: Assignment,
        cancellation: &CancellationToken,
        on_start: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<JobResult>;
}

pub struct ThreadPerJob(pub Arc<dyn Dispatcher>);

impl Executor for ThreadPerJob {
    fn submit(&self, job: Arc<dyn QueuedJob>) {
        let dispatcher = self.0.clone();
        parallel::spawn(move || {
            let result = job.assignment().and_then(|prepared| {
                let assignment = Assignment {
                    spec: prepared.spec,
                    labels: job.info().labels.clone(),
                    may_repeat: job.info().may_repeat,
                    signer: prepared.signer,
                    log: prepared.log,
                    masker: prepared.masker,
                };
                let mut on_start = |agent: &str| job.start(Some(agent)).map(drop);
                dispatcher.run(assignment, job.cancellation(), &mut on_start)
            });
            job.finish(result);
        });
    }

    fn on_cancel(&self) {}
}
