//! One submitted job: applies the rules of its state, and does the I/O that goes with them.
//!
//! A method that ends the job returns its result. The caller passes that to the engine, with no
//! lock held.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use shipway_pipeline::executor::{Assignment, JobResult, QueuedJob};
use shipway_pipeline::store::Blobs;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::names::{Digest, Name};
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Problem, Result};

use super::log::AttemptLog;
use super::outbox::Ticket;
use super::state::{AttemptId, Denial, Failure, JobState, MAX_LOST_AGENTS, Next, Phase, Timeout};

pub struct Job {
    pub ticket: Ticket,
    pub submitted: Arc<dyn QueuedJob>,
    /// Held while the current attempt starts, writes or ends. It is locked before `state`.
    current: Mutex<Option<Box<Current>>>,
    /// Never held during I/O, so reading every job's state is quick.
    state: Mutex<JobState>,
}

/// The agent that asks for a job.
pub struct Claimant {
    pub name: Name,
    pub instance: String,
    /// The agent's own token, which may be revoked at any time.
    pub token: String,
    /// The fingerprint of the secret with which it will act for the attempt.
    pub fingerprint: Digest,
}

/// What an attempt may use. It does not change during the attempt.
pub struct Grant {
    pub id: AttemptId,
    pub agent: Claimant,
    pub assignment: Assignment,
    pub readable_blobs: BTreeSet<Digest>,
}

/// Everything that is dropped when an attempt ends.
struct Current {
    grant: Arc<Grant>,
    log: AttemptLog,
    /// Keeps `gc` from the blobs that have been sent and are not yet recorded.
    blob_hold: Option<Lock>,
}

/// What becomes of a job whose attempt has ended without a result.
pub enum Outcome {
    Queued,
    Ended(Problem),
}

impl Job {
    pub fn new(ticket: Ticket, submitted: Arc<dyn QueuedJob>, lease: Duration) -> Self {
        let state = JobState::new(lease, submitted.info().may_repeat, Instant::now());
        Self {
            ticket,
            submitted,
            current: Mutex::default(),
            state: Mutex::new(state),
        }
    }

    pub fn phase(&self) -> Phase {
        locked(&self.state).phase().clone()
    }

    pub fn is_cancelled(&self) -> bool {
        self.submitted.cancellation().is_cancelled()
    }

    /// Returns true if this ends the job. An agent that has it is told to stop when it next reports.
    pub fn cancel(&self) -> bool {
        locked(&self.state).cancel(Instant::now())
    }

    /// Reserves the job for [`Self::start`]. Also returns how long it has waited.
    pub fn claim(&self, agent: &Claimant) -> Result<(AttemptId, Duration), Denial> {
        locked(&self.state).claim(&agent.instance, Instant::now())
    }

    /// Starts the attempt that has been claimed. An error ends the job.
    pub fn start(&self, id: AttemptId, agent: Claimant) -> Result<Arc<Grant>> {
        let mut current = locked(&self.current);
        // A claimed job has no lease yet, so nothing would end it after a panic.
        let prepared =
            catch_unwind(AssertUnwindSafe(|| self.prepare(id, agent))).unwrap_or_else(|_| {
                Err(Problem::failed(
                    "the server panicked while starting this job",
                ))
            });
        match prepared {
            Ok(prepared) => {
                let grant = prepared.grant.clone();
                *current = Some(Box::new(prepared));
                locked(&self.state).start(Instant::now());
                Ok(grant)
            }
            Err(problem) => {
                locked(&self.state).fail_to_start();
                Err(problem)
            }
        }
    }

    fn prepare(&self, id: AttemptId, agent: Claimant) -> Result<Current> {
        let assignment = self.submitted.start(Some(&agent.name))?;
        let log = AttemptLog::open(assignment.log.clone(), assignment.masker.clone())?;
        let grant = Grant {
            id,
            agent,
            readable_blobs: assignment.spec.blobs().into_iter().cloned().collect(),
            assignment,
        };
        Ok(Current {
            grant: Arc::new(grant),
            log,
            blob_hold: None,
        })
    }

    /// The current attempt's grant, if `fingerprint` is that of its secret.
    pub fn grant(&self, fingerprint: &Digest) -> Option<Arc<Grant>> {
        let grant = locked(&self.current).as_ref()?.grant.clone();
        let is_valid = grant.agent.fingerprint == *fingerprint && self.is_current(grant.id);
        is_valid.then_some(grant)
    }

    /// When the attempt will time out, or `None` once it has ended.
    pub fn deadline(&self, id: AttemptId) -> Option<Instant> {
        let (deadline, _) = locked(&self.state).deadline(id)?;
        Some(deadline)
    }

    fn is_current(&self, id: AttemptId) -> bool {
        locked(&self.state).is_current(id, Instant::now())
    }

    /// Does `work` if the attempt is current. The attempt cannot end meanwhile.
    pub fn while_current<T>(&self, id: AttemptId, work: impl FnOnce() -> T) -> Option<T> {
        let _current = locked(&self.current);
        self.is_current(id).then(work)
    }

    /// Renews the lease and adds to the log. Returns `None` if the attempt is not current.
    pub fn progress(&self, id: AttemptId, offset: u64, bytes: &[u8]) -> Option<Result<()>> {
        // Renewed first, so that waiting for another write of this attempt does not count against it.
        if !locked(&self.state).renew(id, Instant::now()) {
            return None;
        }
        let mut current = locked(&self.current);
        let current = current.as_mut().filter(|one| one.grant.id == id)?;
        Some(current.log.receive(offset, bytes))
    }

    /// Keeps `gc` from deleting blobs until the attempt's result is recorded.
    pub fn hold_blobs(&self, id: AttemptId, blobs: &Blobs) -> Result<()> {
        let needs_hold = |current: &Current| current.grant.id == id && current.blob_hold.is_none();
        if !locked(&self.current).as_deref().is_some_and(needs_hold) {
            return Ok(());
        }
        // This waits for a running `gc`, so no lock may be held.
        let hold = blobs.hold()?;
        if let Some(current) = locked(&self.current).as_deref_mut()
            && needs_hold(current)
        {
            current.blob_hold = Some(hold);
        }
        Ok(())
    }

    /// Ends the job, and completes the agent's `result`. Returns `None` if the attempt is not current.
    pub fn finish(&self, id: AttemptId, mut result: JobResult) -> Option<JobResult> {
        let mut current = locked(&self.current);
        if !locked(&self.state).finish(id, Instant::now()) {
            return None;
        }
        let Current { log, blob_hold, .. } = *current.take()?;
        for step in &mut result.record.steps {
            step.output = log.file_offset(step.output.start)..log.file_offset(step.output.end);
        }
        result.hold = blob_hold;
        self.warn_if_unwritten(log.close(""));
        Some(result)
    }

    /// Ends an attempt in which no step has run. Returns `None` if it is not current.
    pub fn hand_back(&self, id: AttemptId, reason: &str) -> Option<Outcome> {
        let mut current = locked(&self.current);
        let next = locked(&self.state).hand_back(id, Instant::now())?;
        let Current { grant, log, .. } = *current.take()?;
        let agent = &grant.agent.name;
        let line =
            format!("--- {agent} could not start the job, and has handed it back: {reason}\n");
        self.warn_if_unwritten(log.close(&line));
        Some(outcome(next, agent))
    }

    /// Ends the attempt if it has missed its deadline.
    pub fn expire(&self, id: AttemptId) -> Option<Outcome> {
        let mut current = locked(&self.current);
        let (timeout, next) = locked(&self.state).expire(id, Instant::now())?;
        let Current { grant, log, .. } = *current.take()?;
        let agent = &grant.agent.name;
        let job = self.submitted.info();
        match timeout {
            Timeout::Lease => {
                tracing::warn!("the lease of {agent} on {job} has expired");
                let lease = locked(&self.state).lease();
                let line = format!(
                    "\n--- {agent} was not heard from for {lease:?}, and its lease has ended\n"
                );
                self.warn_if_unwritten(log.abort(&line));
            }
            Timeout::CancelGrace => tracing::warn!("{agent} did not stop {job} in time"),
        }
        Some(outcome(next, agent))
    }

    /// An attempt ends even if the last bytes of its log cannot be written.
    fn warn_if_unwritten(&self, written: Result<()>) {
        if let Err(problem) = written {
            tracing::warn!("{}: {problem}", self.submitted.info());
        }
    }
}

fn outcome(next: Next, agent: &Name) -> Outcome {
    let Next::Ended(failure) = next else {
        return Outcome::Queued;
    };
    Outcome::Ended(match failure {
        Failure::Cancelled => Problem::cancelled(),
        Failure::NotRepeatable => Problem::waiting(format!(
            "the agent {agent} was lost during this job of a promotion, so it is not handed to \
             another"
        ))
        .hint("promote again; it asks if a command was cut off"),
        Failure::TooManyLostAgents => Problem::failed(format!(
            "{MAX_LOST_AGENTS} agents were lost while running this job"
        ))
        .hint("see whether it exhausts their memory or disk"),
    })
}
