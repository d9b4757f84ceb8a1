//! One job in the hands of agents. At most one attempt is current, and only that one is heard.

use std::collections::BTreeSet;
use std::fs::OpenOptions;
use std::io::Write;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use shipway_pipeline::engine::{Assignment, JobResult};
use shipway_pipeline::store::Blobs;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::names::{Digest, Name};
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Problem, Result};

use super::protocol::Introduction;
use crate::changes::ChangeNotifier;
use crate::credentials;

/// A job that has lost this many agents is probably what kills them.
const MAX_LOSSES: u32 = 5;
/// How long beyond its lease an agent may take to stop, as when a transfer has stalled.
const TIME_TO_STOP: Duration = Duration::from_secs(30);
const TICK: Duration = Duration::from_millis(250);

pub struct Job {
    pub assignment: Assignment,
    readable: BTreeSet<Digest>,
    lease: Duration,
    state: Mutex<State>,
    signals: Sender<Signal>,
}

struct State {
    holder: Option<Holder>,
    queued: Instant,
    must_stop: bool,
    is_over: bool,
    /// Keeps `gc` from what has been sent and is not yet recorded.
    blobs: Option<Lock>,
}

struct Holder {
    /// Of the attempt's credential.
    fingerprint: Digest,
    agent: Name,
    instance: String,
    token: String,
    heard: Instant,
    /// Where the attempt's part of the log starts, and how much of it has come.
    log_start: u64,
    log_length: u64,
    /// The end of what has come, if a secret may begin there.
    unsettled: Vec<u8>,
}

pub enum Signal {
    /// The sender waits to hear that the start has been recorded.
    Claimed(Name, Sender<()>),
    Finished(Box<JobResult>),
}

pub enum Denial {
    Gone,
    NotNow,
}

/// The right to act for a job, for as long as it stays the current attempt.
pub struct Attempt {
    job: Arc<Job>,
    fingerprint: Digest,
    /// Its agent's own token, which may be revoked at any time.
    pub token: String,
}

impl Job {
    pub fn new(assignment: Assignment, lease: Duration) -> (Arc<Self>, Receiver<Signal>) {
        let (signals, receiver) = mpsc::channel();
        let state = State {
            holder: None,
            queued: Instant::now(),
            must_stop: false,
            is_over: false,
            blobs: None,
        };
        let readable = assignment.spec.blobs().into_iter().cloned().collect();
        (
            Arc::new(Self {
                assignment,
                readable,
                lease,
                state: Mutex::new(state),
                signals,
            }),
            receiver,
        )
    }

    pub fn is_taken(&self) -> bool {
        locked(&self.state).holder.is_some()
    }

    /// The instance of the agent that has it, or else how long it has waited.
    pub fn whereabouts(&self) -> Result<String, Duration> {
        let state = locked(&self.state);
        state
            .holder
            .as_ref()
            .map(|holder| holder.instance.clone())
            .ok_or_else(|| state.queued.elapsed())
    }

    /// Gives the new attempt's secret, and how long the job had waited.
    pub fn claim(&self, agent: &Introduction, token: String) -> Result<(String, Duration), Denial> {
        let secret = credentials::unguessable().map_err(|_| Denial::NotNow)?;
        let (fingerprint, mut state) = (credentials::fingerprint(&secret), locked(&self.state));
        match (state.is_over, &state.holder) {
            (true, _) => return Err(Denial::Gone),
            (_, Some(_)) => return Err(Denial::NotNow),
            _ => {}
        }
        let (agent, instance) = (agent.name.clone(), agent.instance.clone());
        state.holder = Some(Holder {
            fingerprint,
            agent: agent.clone(),
            instance,
            token,
            heard: Instant::now(),
            log_start: 0,
            log_length: 0,
            unsettled: Vec::new(),
        });
        let (waited, (recorded, is_recorded)) = (state.queued.elapsed(), mpsc::channel());
        drop(state);
        self.signals
            .send(Signal::Claimed(agent, recorded))
            .map_err(|_| Denial::Gone)?;
        is_recorded.recv().map_err(|_| Denial::Gone)?;
        Ok((secret, waited))
    }

    pub fn attempt(self: Arc<Self>, secret: &str) -> Option<Attempt> {
        let mut attempt = Attempt {
            job: self,
            fingerprint: credentials::fingerprint(secret),
            token: String::new(),
        };
        attempt.token = attempt.with_holder(|holder| holder.token.clone())?;
        Some(attempt)
    }

    /// Waits for the result. Only this thread ends an attempt that has gone silent.
    pub fn see_through(
        &self,
        signals: &Receiver<Signal>,
        cancellation: &CancellationToken,
        on_start: &mut dyn FnMut(&str) -> Result<()>,
        news: &ChangeNotifier,
    ) -> Result<JobResult> {
        let (mut losses, mut told_to_stop) = (0, None);
        loop {
            match signals.recv_timeout(TICK) {
                Ok(Signal::Finished(result)) => return Ok(*result),
                Ok(Signal::Claimed(agent, recorded)) => {
                    on_start(&agent)?;
                    let length = self
                        .assignment
                        .log
                        .metadata()
                        .cannot("read the job's log")?
                        .len();
                    if let Some(holder) = &mut locked(&self.state).holder {
                        (holder.log_start, holder.heard) = (length, Instant::now());
                    }
                    let _ = recorded.send(());
                }
                Err(_) => {}
            }
            let mut state = locked(&self.state);
            state.must_stop = cancellation.is_cancelled();
            if state.is_over {
                continue;
            }
            if state.must_stop
                && told_to_stop.get_or_insert_with(Instant::now).elapsed()
                    > self.lease + TIME_TO_STOP
            {
                state.holder = None;
            }
            let mut ending = None;
            if let Some(lost) = state
                .holder
                .take_if(|holder| holder.heard.elapsed() > self.lease)
            {
                (losses, state.queued) = (losses + 1, Instant::now());
                ending = self.on_lease_expired(&lost.agent, losses).err();
                news.tell();
            }
            if let Some(problem) = ending
                .or_else(|| (state.must_stop && state.holder.is_none()).then(Problem::cancelled))
            {
                state.is_over = true;
                return Err(problem);
            }
        }
    }

    /// Notes the loss of an agent. It is an error unless another may take the job.
    fn on_lease_expired(&self, agent: &Name, losses: u32) -> Result<()> {
        self.append(
            format!(
                "\n--- {agent} was not heard from for {:?}, and its lease has ended\n",
                self.lease
            )
            .as_bytes(),
        )?;
        if !self.assignment.may_repeat {
            Err(Problem::waiting(format!(
                "the agent {agent} was lost during this job of a promotion, so it is not handed \
                 to another"
            ))
            .hint("promote again; it asks if a command was cut off"))
        } else if losses == MAX_LOSSES {
            Err(
                Problem::failed(format!("{losses} agents were lost while running this job"))
                    .hint("see whether it exhausts their memory or disk"),
            )
        } else {
            Ok(())
        }
    }

    pub fn close(&self) {
        let mut state = locked(&self.state);
        (state.is_over, state.holder) = (true, None);
    }

    fn append_masked(&self, holder: &mut Holder, new: &[u8], is_last: bool) -> Result<()> {
        let mut bytes = [&holder.unsettled, new].concat();
        let settled = self.assignment.masker.redact(&mut bytes, is_last);
        self.append(&bytes[..settled])?;
        holder.unsettled = bytes.split_off(settled);
        Ok(())
    }

    /// Adds all of `bytes` or none, as an agent sends them again after a failure.
    fn append(&self, bytes: &[u8]) -> Result<()> {
        let append = || {
            let mut log = OpenOptions::new().append(true).open(&self.assignment.log)?;
            let length = log.metadata()?.len();
            log.write_all(bytes)
                .inspect_err(|_| drop(log.set_len(length)))
        };
        append().cannot("write the job's log")
    }
}

impl Attempt {
    pub fn assignment(&self) -> &Assignment {
        &self.job.assignment
    }

    pub fn may_read(&self, digest: &Digest) -> bool {
        self.job.readable.contains(digest)
    }

    /// `None` if this attempt is no longer current. It cannot stop being so during `work`.
    pub fn while_current<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        self.with_holder(|_| work())
    }

    fn with_holder<T>(&self, work: impl FnOnce(&mut Holder) -> T) -> Option<T> {
        locked(&self.job.state)
            .holder
            .as_mut()
            .filter(|holder| self.is(holder))
            .map(work)
    }

    fn is(&self, holder: &Holder) -> bool {
        holder.fingerprint == self.fingerprint && holder.heard.elapsed() <= self.job.lease
    }

    /// Renews the lease, and adds those of `bytes` that the log lacks. Says whether the job must stop.
    pub fn progress(&self, offset: u64, bytes: &[u8]) -> Option<Result<bool>> {
        let added = self.with_holder(|holder| {
            holder.heard = Instant::now();
            let known = holder
                .log_length
                .checked_sub(offset)
                .ok_or_else(|| Problem::usage("a part of the log is missing"))?;
            let new = bytes.get(known as usize..).unwrap_or_default();
            if !new.is_empty() {
                self.job.append_masked(holder, new, false)?;
                holder.log_length += new.len() as u64;
            }
            Ok(())
        })?;
        Some(added.map(|()| locked(&self.job.state).must_stop))
    }

    pub fn keep_gc_away(&self, blobs: &Blobs) -> Result<()> {
        if locked(&self.job.state).blobs.is_none() {
            let hold = blobs.hold()?;
            locked(&self.job.state).blobs.get_or_insert(hold);
        }
        Ok(())
    }

    /// Ends the attempt before any step has run, and lets the job be claimed again.
    pub fn hand_back(&self, reason: &str) -> Option<()> {
        let mut state = locked(&self.job.state);
        let mut holder = state.holder.take_if(|holder| self.is(holder))?;
        state.queued = Instant::now();
        let line = format!(
            "--- {} could not start the job, and has handed it back: {reason}\n",
            holder.agent
        );
        // The job is free even if the log cannot be written.
        let _ = self.job.append_masked(&mut holder, line.as_bytes(), true);
        Some(())
    }

    /// Makes `result` the job's one result.
    pub fn finish(&self, mut result: JobResult) -> Option<()> {
        let mut state = locked(&self.job.state);
        let mut holder = state.holder.take_if(|holder| self.is(holder))?;
        // The result counts even if the last few bytes of its log cannot be written.
        let _ = self.job.append_masked(&mut holder, &[], true);
        let within = |offset: u64| holder.log_start + offset.min(holder.log_length);
        for step in &mut result.record.steps {
            step.output = within(step.output.start)..within(step.output.end);
        }
        (state.is_over, result.hold) = (true, state.blobs.take());
        self.job
            .signals
            .send(Signal::Finished(Box::new(result)))
            .ok()
    }
}
