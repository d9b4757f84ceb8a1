//! Handing jobs to agents. JetStream queues and redelivers; this decides which attempt counts.

mod job;
pub mod protocol;
mod queue;
mod roster;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

pub use job::{Attempt, Denial};
pub use roster::{Agent, JobName, Queued, Roster};
use shipway_pipeline::Result;
use shipway_pipeline::engine::{Assignment, Dispatcher, JobResult};
use shipway_pipeline::support::names::Name;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use tokio::runtime::Handle;

use self::job::Job;
use self::protocol::{Introduction, Welcome};
use self::queue::Queue;
use crate::changes::ChangeNotifier;
use crate::{Nats, Report, credentials};

/// How long a check-in waits for a new queue, and so how often an idle agent is heard from.
const CHECK_IN: Duration = Duration::from_secs(2);
const ABSENT_AFTER: Duration = Duration::from_secs(10);

pub struct Fleet {
    queue: Queue,
    lease: Duration,
    /// By ticket.
    jobs: Mutex<HashMap<String, Arc<Job>>>,
    /// The labels of each consumer that has been made.
    queues: Mutex<BTreeMap<String, BTreeSet<Name>>>,
    queue_opened: Condvar,
    /// Lets one thread at a time make a consumer.
    opening: Mutex<()>,
    /// By instance.
    agents: Mutex<BTreeMap<String, Enrolled>>,
    /// How many attempts have begun, and how long their jobs had waited in all.
    dispatched: Mutex<(u64, Duration)>,
    news: ChangeNotifier,
    report: Report,
}

struct Enrolled {
    introduction: Introduction,
    token: Name,
    heard: Instant,
}

impl Fleet {
    pub fn connect(
        runtime: &Handle,
        nats: &Nats,
        server: &str,
        lease: Duration,
        news: ChangeNotifier,
        report: Report,
    ) -> Result<Arc<Self>> {
        let fleet = Self {
            queue: Queue::connect(runtime, nats, server, lease)?,
            lease,
            jobs: Mutex::default(),
            queues: Mutex::default(),
            queue_opened: Condvar::new(),
            opening: Mutex::default(),
            agents: Mutex::default(),
            dispatched: Mutex::default(),
            news,
            report,
        };
        // Otherwise the first job opens it.
        let _ = fleet.open(&BTreeSet::new(), false);
        Ok(Arc::new(fleet))
    }

    fn open(&self, labels: &BTreeSet<Name>, is_in_doubt: bool) -> Result<String> {
        let (name, _alone) = (queue::name_for(labels), locked(&self.opening));
        if is_in_doubt {
            // If NATS has lost one queue with its storage, it has lost them all.
            let known: Vec<String> = locked(&self.queues).keys().cloned().collect();
            known.iter().try_for_each(|name| self.queue.open(name))?;
        }
        if !locked(&self.queues).contains_key(&name) {
            self.queue.open(&name)?;
            locked(&self.queues).insert(name.clone(), labels.clone());
            self.queue_opened.notify_all();
        }
        Ok(name)
    }

    /// Keeps trying while NATS is away: the job waits, as it would for an agent.
    fn enqueue(&self, ticket: &str, job: &Job, cancellation: &CancellationToken) -> Result<()> {
        let mut has_failed = false;
        while let Err(problem) = self
            .open(&job.assignment.labels, has_failed)
            .and_then(|name| self.queue.publish(&name, ticket))
        {
            if !std::mem::replace(&mut has_failed, true) {
                (self.report)(&format!(
                    "warning: {} waits: {problem}",
                    job.assignment.spec.label()
                ));
            }
            // A ticket whose confirmation was lost may have reached an agent all the same.
            if job.is_taken() {
                break;
            }
            cancellation.sleep(Duration::from_millis(500))?;
        }
        Ok(())
    }

    pub fn check_in(&self, introduction: Introduction, token: Name) -> Welcome {
        let enrolled = Enrolled {
            introduction: introduction.clone(),
            token,
            heard: Instant::now(),
        };
        let before = locked(&self.agents).insert(introduction.instance.clone(), enrolled);
        if before.is_none_or(|before| {
            before.introduction.is_leaving != introduction.is_leaving
                || before.introduction.fault != introduction.fault
        }) {
            self.news.tell();
        }
        let fitting = |queues: &BTreeMap<String, BTreeSet<Name>>| {
            queues
                .iter()
                .filter(|(_, labels)| labels.is_subset(&introduction.labels))
                .map(|(name, _)| name.clone())
                .collect::<BTreeSet<_>>()
        };
        let is_unchanged =
            |queues: &mut _| !introduction.is_leaving && fitting(queues) == introduction.queues;
        drop(
            self.queue_opened
                .wait_timeout_while(locked(&self.queues), CHECK_IN, is_unchanged),
        );
        Welcome {
            stream: self.queue.stream.clone(),
            queues: fitting(&locked(&self.queues)),
            lease: self.lease,
        }
    }

    /// Begins an attempt for the agent that holds `token`. Gives its credential and the briefing.
    pub fn claim(
        &self,
        ticket: &str,
        agent: &Introduction,
        token: String,
    ) -> Result<serde_json::Value, Denial> {
        let job = locked(&self.jobs)
            .get(ticket)
            .cloned()
            .ok_or(Denial::Gone)?;
        if !job.assignment.labels.is_subset(&agent.labels) {
            return Err(Denial::NotNow);
        }
        let (secret, waited) = job.claim(agent, token)?;
        let mut dispatched = locked(&self.dispatched);
        *dispatched = (dispatched.0 + 1, dispatched.1 + waited);
        drop(dispatched);
        Ok(serde_json::json!({
            "credential": format!("{ticket}.{secret}"),
            "spec": job.assignment.spec,
        }))
    }

    pub fn attempt(&self, credential: &str) -> Option<Attempt> {
        let (ticket, secret) = credential.split_once('.')?;
        let job = locked(&self.jobs).get(ticket).cloned()?;
        job.attempt(secret)
    }
}

impl Dispatcher for Fleet {
    fn run(
        &self,
        assignment: Assignment,
        cancellation: &CancellationToken,
        on_start: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<JobResult> {
        let (ticket, (job, signals)) = (
            credentials::unguessable()?,
            Job::new(assignment, self.lease),
        );
        locked(&self.jobs).insert(ticket.clone(), job.clone());
        self.news.tell();
        let result = self
            .enqueue(&ticket, &job, cancellation)
            .and_then(|()| job.see_through(&signals, cancellation, on_start, &self.news));
        locked(&self.jobs).remove(&ticket);
        job.close();
        result
    }
}
