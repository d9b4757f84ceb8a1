//! What an agent may do for a job, for as long as its attempt is the current one.

use std::sync::Arc;

use shipway_pipeline::Result;
use shipway_pipeline::executor::{Assignment, JobResult};
use shipway_pipeline::store::Blobs;
use shipway_pipeline::support::names::Digest;

use super::job::{Grant, Job};
use super::jobs::Jobs;

/// A method that returns an `Option` returns `None` if the attempt is no longer current.
pub struct Attempt {
    jobs: Arc<Jobs>,
    job: Arc<Job>,
    grant: Arc<Grant>,
    /// The agent's own token, which may be revoked at any time.
    pub token: String,
}

impl Attempt {
    pub(super) fn new(jobs: Arc<Jobs>, job: Arc<Job>, grant: Arc<Grant>) -> Self {
        Self {
            token: grant.agent.token.clone(),
            jobs,
            job,
            grant,
        }
    }

    pub fn assignment(&self) -> &Assignment {
        &self.grant.assignment
    }

    pub fn may_read(&self, digest: &Digest) -> bool {
        self.grant.readable_blobs.contains(digest)
    }

    /// Does `work`, during which the attempt cannot end.
    pub fn while_current<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        self.job.while_current(self.grant.id, work)
    }

    /// Renews the lease, and adds those of `bytes` that the log lacks. Returns whether the job must stop.
    pub fn progress(&self, offset: u64, bytes: &[u8]) -> Option<Result<bool>> {
        let written = self.job.progress(self.grant.id, offset, bytes)?;
        Some(written.map(|()| self.job.is_cancelled()))
    }

    /// Keeps `gc` from deleting blobs until the attempt's result is recorded.
    pub fn keep_gc_away(&self, blobs: &Blobs) -> Result<()> {
        self.job.hold_blobs(self.grant.id, blobs)
    }

    /// Ends the attempt before any step has run, and lets the job be claimed again.
    pub fn hand_back(&self, reason: &str) -> Option<()> {
        let outcome = self.job.hand_back(self.grant.id, reason)?;
        self.jobs.after_attempt(&self.job, outcome);
        Some(())
    }

    /// Makes `result` the job's one result.
    pub fn finish(&self, result: JobResult) -> Option<()> {
        let result = self.job.finish(self.grant.id, result)?;
        self.jobs.complete(&self.job, result);
        Some(())
    }
}
