//! The states of a job that agents run, and the rules for moving between them. No I/O.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

/// A job that has lost this many agents is probably what kills them.
pub const MAX_LOST_AGENTS: u32 = 5;
/// How long beyond one lease an agent may take to stop a cancelled job.
const CANCEL_GRACE: Duration = Duration::from_secs(30);

/// Identifies one attempt among those of the same job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AttemptId(u64);

/// Why an agent may not claim a job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Denial {
    /// The job has ended, so its ticket can be discarded.
    Gone,
    /// The job may need an agent later, so its ticket must be kept.
    NotNow,
}

/// Why a job ends without a result from an agent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    Cancelled,
    /// Its agent was lost, and it must not run twice.
    NotRepeatable,
    TooManyLostAgents,
}

/// What becomes of a job whose attempt has ended without a result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Next {
    Queued,
    Ended(Failure),
}

/// Which deadline an attempt has missed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timeout {
    Lease,
    CancelGrace,
}

/// Where a job is. An agent is identified by its instance.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Phase {
    Queued {
        since: Instant,
    },
    /// Claimed, while the server records the start and builds the spec. The lease has not begun.
    Starting {
        instance: String,
    },
    Running {
        instance: String,
        renewed: Instant,
    },
    Ended,
}

/// At most one attempt is current, and exactly one transition ends the job.
#[derive(Debug)]
pub struct JobState {
    lease: Duration,
    may_repeat: bool,
    phase: Phase,
    latest: AttemptId,
    lost_agents: u32,
    cancelled_at: Option<Instant>,
}

impl JobState {
    pub fn new(lease: Duration, may_repeat: bool, now: Instant) -> Self {
        Self {
            lease,
            may_repeat,
            phase: Phase::Queued { since: now },
            latest: AttemptId(0),
            lost_agents: 0,
            cancelled_at: None,
        }
    }

    pub fn phase(&self) -> &Phase {
        &self.phase
    }

    pub fn lease(&self) -> Duration {
        self.lease
    }

    /// Begins an attempt. Returns its id and how long the job has waited.
    ///
    /// The caller must follow with [`Self::start`] or [`Self::fail_to_start`].
    pub fn claim(&mut self, instance: &str, now: Instant) -> Result<(AttemptId, Duration), Denial> {
        match self.phase {
            Phase::Queued { since } => {
                self.latest.0 += 1;
                self.phase = Phase::Starting {
                    instance: instance.to_owned(),
                };
                Ok((self.latest, now.saturating_duration_since(since)))
            }
            Phase::Starting { .. } | Phase::Running { .. } => Err(Denial::NotNow),
            Phase::Ended => Err(Denial::Gone),
        }
    }

    /// Begins the lease of the attempt that has been claimed.
    pub fn start(&mut self, now: Instant) {
        if let Phase::Starting { instance } = &mut self.phase {
            self.phase = Phase::Running {
                instance: std::mem::take(instance),
                renewed: now,
            };
        }
    }

    /// Ends the job, because the attempt that has been claimed could not be started.
    pub fn fail_to_start(&mut self) {
        if matches!(self.phase, Phase::Starting { .. }) {
            self.phase = Phase::Ended;
        }
    }

    /// Whether `attempt` may act for the job. It may not from its deadline on, even before it is expired.
    pub fn is_current(&self, attempt: AttemptId, now: Instant) -> bool {
        self.deadline(attempt)
            .is_some_and(|(deadline, _)| now < deadline)
    }

    /// When and why `attempt` will time out, or `None` if it is not running.
    ///
    /// A deadline never moves to an earlier time, so a timer that is set to it needs no wake-up.
    pub fn deadline(&self, attempt: AttemptId) -> Option<(Instant, Timeout)> {
        let Phase::Running { renewed, .. } = self.phase else {
            return None;
        };
        if attempt != self.latest {
            return None;
        }
        let lease_end = renewed + self.lease;
        let grace_end = self.cancelled_at.map(|at| at + self.lease + CANCEL_GRACE);
        match grace_end {
            Some(grace_end) if grace_end < lease_end => Some((grace_end, Timeout::CancelGrace)),
            _ => Some((lease_end, Timeout::Lease)),
        }
    }

    /// Renews the lease. Returns false if `attempt` is not current.
    pub fn renew(&mut self, attempt: AttemptId, now: Instant) -> bool {
        if !self.is_current(attempt, now) {
            return false;
        }
        if let Phase::Running { renewed, .. } = &mut self.phase {
            *renewed = now;
        }
        true
    }

    /// Ends the job with the result of `attempt`. Returns false if that is not current.
    pub fn finish(&mut self, attempt: AttemptId, now: Instant) -> bool {
        if !self.is_current(attempt, now) {
            return false;
        }
        self.phase = Phase::Ended;
        true
    }

    /// Ends `attempt` before any step has run. Returns `None` if it is not current.
    pub fn hand_back(&mut self, attempt: AttemptId, now: Instant) -> Option<Next> {
        if !self.is_current(attempt, now) {
            return None;
        }
        Some(self.requeue(now))
    }

    /// Ends a queued job and returns true. For a claimed job, it begins the grace period.
    pub fn cancel(&mut self, now: Instant) -> bool {
        self.cancelled_at.get_or_insert(now);
        if !matches!(self.phase, Phase::Queued { .. }) {
            return false;
        }
        self.phase = Phase::Ended;
        true
    }

    /// Ends `attempt` if it has missed its deadline.
    pub fn expire(&mut self, attempt: AttemptId, now: Instant) -> Option<(Timeout, Next)> {
        let (deadline, timeout) = self.deadline(attempt)?;
        if now < deadline {
            return None;
        }
        let next = match timeout {
            Timeout::CancelGrace => self.fail(Failure::Cancelled),
            Timeout::Lease => self.lose_agent(now),
        };
        Some((timeout, next))
    }

    fn lose_agent(&mut self, now: Instant) -> Next {
        self.lost_agents += 1;
        if !self.may_repeat {
            self.fail(Failure::NotRepeatable)
        } else if self.lost_agents == MAX_LOST_AGENTS {
            self.fail(Failure::TooManyLostAgents)
        } else {
            self.requeue(now)
        }
    }

    fn requeue(&mut self, now: Instant) -> Next {
        if self.cancelled_at.is_some() {
            return self.fail(Failure::Cancelled);
        }
        self.phase = Phase::Queued { since: now };
        Next::Queued
    }

    fn fail(&mut self, failure: Failure) -> Next {
        self.phase = Phase::Ended;
        Next::Ended(failure)
    }
}
