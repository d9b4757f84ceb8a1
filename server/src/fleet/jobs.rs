//! The jobs that have been submitted and have not ended, and the tasks that end them.
//!
//! One task handles every cancellation, and each running attempt has a timer. A queued job has
//! neither a task nor a thread. The engine's `finish` may block, so it runs on the blocking pool.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use shipway_pipeline::executor::{JobResult, QueuedJob};
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Problem, Result};
use tokio::runtime::Handle;
use tokio::sync::Notify;

use super::job::{Job, Outcome};
use super::outbox::Ticket;
use super::publisher::Publisher;
use super::state::AttemptId;
use crate::changes::ChangeNotifier;
use crate::credentials;

/// Cancellations that come closer together than this are handled in one pass.
const CANCEL_DEBOUNCE: Duration = Duration::from_millis(50);

pub struct Jobs {
    runtime: Handle,
    lease: Duration,
    by_ticket: Mutex<HashMap<Ticket, Arc<Job>>>,
    cancelled: Notify,
    publisher: Arc<Publisher>,
    changes: ChangeNotifier,
}

impl Jobs {
    pub fn start(
        runtime: &Handle,
        lease: Duration,
        publisher: Arc<Publisher>,
        changes: ChangeNotifier,
    ) -> Arc<Self> {
        let jobs = Arc::new(Self {
            runtime: runtime.clone(),
            lease,
            by_ticket: Mutex::default(),
            cancelled: Notify::new(),
            publisher,
            changes,
        });
        runtime.spawn(jobs.clone().handle_cancellations());
        jobs
    }

    pub fn add(&self, submitted: Arc<dyn QueuedJob>) {
        let ticket = match credentials::random_token() {
            Ok(ticket) => Ticket::from(ticket),
            Err(problem) => return self.report(submitted, Err(problem)),
        };
        let job = Arc::new(Job::new(ticket.clone(), submitted, self.lease));
        {
            // Under the lock, so that the job cannot be claimed or ended with only half of it added.
            let mut by_ticket = locked(&self.by_ticket);
            self.publisher.add(&ticket, &job.submitted.info().labels);
            by_ticket.insert(ticket, job.clone());
        }
        // The last pass over the cancelled jobs may have come before this one was added.
        if job.is_cancelled() {
            self.on_cancel();
        }
        self.changes.notify();
    }

    pub fn get(&self, ticket: &str) -> Option<Arc<Job>> {
        locked(&self.by_ticket).get(ticket).cloned()
    }

    pub fn all(&self) -> Vec<Arc<Job>> {
        locked(&self.by_ticket).values().cloned().collect()
    }

    pub fn on_cancel(&self) {
        self.cancelled.notify_one();
    }

    /// Removes a job that has ended with an agent's result. That agent acknowledges the ticket.
    pub fn complete(&self, job: &Job, result: JobResult) {
        locked(&self.by_ticket).remove(&job.ticket);
        self.publisher.forget(&job.ticket);
        self.changes.notify();
        self.report(job.submitted.clone(), Ok(result));
    }

    /// Removes a job that has ended without an agent's result.
    pub fn fail(&self, job: &Job, problem: Problem) {
        self.withdraw(job);
        self.report(job.submitted.clone(), Err(problem));
    }

    /// A job that is queued again needs no new ticket: JetStream redelivers the one it has.
    pub fn after_attempt(&self, job: &Job, outcome: Outcome) {
        match outcome {
            Outcome::Queued => self.changes.notify(),
            Outcome::Ended(problem) => self.fail(job, problem),
        }
    }

    /// Ends the attempt if it ever misses its deadline.
    pub fn watch_deadline(self: &Arc<Self>, job: &Arc<Job>, attempt: AttemptId) {
        let timer = self.clone().run_timer(Arc::downgrade(job), attempt);
        self.runtime.spawn(timer);
    }

    /// The job is held weakly, so that a sleeping timer keeps nothing of its run in memory.
    async fn run_timer(self: Arc<Self>, job: Weak<Job>, attempt: AttemptId) {
        let deadline = || job.upgrade()?.deadline(attempt);
        while let Some(due) = deadline() {
            tokio::time::sleep_until(due.into()).await;
            if deadline() != Some(due) {
                continue;
            }
            let Some(job) = job.upgrade() else { return };
            let jobs = self.clone();
            let expiry = tokio::task::spawn_blocking(move || {
                if let Some(outcome) = job.expire(attempt) {
                    jobs.after_attempt(&job, outcome);
                }
            });
            if expiry.await.is_err() {
                return;
            }
        }
    }

    async fn handle_cancellations(self: Arc<Self>) {
        loop {
            self.cancelled.notified().await;
            self.cancel_jobs();
            tokio::time::sleep(CANCEL_DEBOUNCE).await;
        }
    }

    /// Each run's jobs are reported on one thread, however many they are.
    fn cancel_jobs(&self) {
        let mut by_run: BTreeMap<RunId, Vec<Arc<dyn QueuedJob>>> = BTreeMap::new();
        for job in self.all() {
            if job.is_cancelled() && job.cancel() {
                self.withdraw(&job);
                let run = job.submitted.info().run.clone();
                by_run.entry(run).or_default().push(job.submitted.clone());
            }
        }
        for ended in by_run.into_values() {
            self.runtime.spawn_blocking(move || {
                for job in ended {
                    job.finish(Err(Problem::cancelled()));
                }
            });
        }
    }

    fn withdraw(&self, job: &Job) {
        locked(&self.by_ticket).remove(&job.ticket);
        self.publisher.withdraw(&job.ticket);
        self.changes.notify();
    }

    fn report(&self, job: Arc<dyn QueuedJob>, result: Result<JobResult>) {
        self.runtime.spawn_blocking(move || job.finish(result));
    }
}
