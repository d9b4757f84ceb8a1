//! The fleet as the rest of the server sees it: the engine's executor, and the agents' entry points.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use shipway_pipeline::executor::{Executor, QueuedJob};
use shipway_pipeline::support::names::Name;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Problem, Result};
use tokio::runtime::Handle;

use super::attempt::Attempt;
use super::job::Claimant;
use super::jobs::Jobs;
use super::protocol::{AgentInfo, QueueSettings};
use super::publisher::Publisher;
use super::registry::Registry;
use super::roster::{Dispatched, Roster};
use super::state::Denial;
use super::stream::TicketStream;
use crate::changes::ChangeNotifier;
use crate::{Nats, credentials};

pub struct Fleet {
    stream_name: String,
    lease: Duration,
    jobs: Arc<Jobs>,
    registry: Arc<Registry>,
    dispatched: Mutex<Dispatched>,
    changes: ChangeNotifier,
}

impl Fleet {
    /// Connects to NATS, and starts the fleet's tasks on `runtime`.
    pub fn connect(
        runtime: &Handle,
        nats: &Nats,
        server_id: &str,
        lease: Duration,
        changes: ChangeNotifier,
    ) -> Result<Arc<Self>> {
        let stream = runtime.block_on(TicketStream::connect(nats, server_id, lease))?;
        let stream_name = stream.name.clone();
        let registry = Arc::new(Registry::default());
        let publisher = Publisher::start(runtime, stream, registry.clone());
        Ok(Arc::new(Self {
            stream_name,
            lease,
            jobs: Jobs::start(runtime, lease, publisher, changes.clone()),
            registry,
            dispatched: Mutex::default(),
            changes,
        }))
    }

    /// Records that the agent is connected. It waits briefly if there is nothing new to tell it.
    pub fn check_in(&self, agent: &AgentInfo, token_name: Name) -> QueueSettings {
        if self.registry.check_in(agent, token_name) {
            self.changes.notify();
        }
        QueueSettings {
            stream: self.stream_name.clone(),
            names: self.registry.wait_for_queues(agent),
            lease: self.lease,
        }
    }

    /// Begins an attempt for the agent that holds `token`. Returns it with its credential.
    pub fn claim(
        &self,
        ticket: &str,
        agent: &AgentInfo,
        token: String,
    ) -> Result<(Attempt, String), Denial> {
        let job = self.jobs.get(ticket).ok_or(Denial::Gone)?;
        if job.is_cancelled() && job.cancel() {
            self.jobs.fail(&job, Problem::cancelled());
            return Err(Denial::Gone);
        }
        if !job.submitted.info().labels.is_subset(&agent.labels) {
            return Err(Denial::NotNow);
        }
        let secret = credentials::random_token().map_err(|_| Denial::NotNow)?;
        let claimant = Claimant {
            name: agent.name.clone(),
            instance: agent.instance.clone(),
            token,
            fingerprint: credentials::fingerprint(&secret),
        };
        let (id, waited) = job.claim(&claimant)?;
        let grant = match job.start(id, claimant) {
            Ok(grant) => grant,
            Err(problem) => {
                self.jobs.fail(&job, problem);
                return Err(Denial::Gone);
            }
        };
        self.jobs.watch_deadline(&job, id);
        let mut dispatched = locked(&self.dispatched);
        dispatched.count += 1;
        dispatched.waited += waited;
        let attempt = Attempt::new(self.jobs.clone(), job, grant);
        Ok((attempt, format!("{ticket}.{secret}")))
    }

    /// The attempt that `credential` belongs to, if that is its job's current one.
    pub fn attempt(&self, credential: &str) -> Option<Attempt> {
        let (ticket, secret) = credential.split_once('.')?;
        let job = self.jobs.get(ticket)?;
        let grant = job.grant(&credentials::fingerprint(secret))?;
        Some(Attempt::new(self.jobs.clone(), job, grant))
    }

    pub fn roster(&self) -> Roster {
        let dispatched = *locked(&self.dispatched);
        Roster::new(&self.jobs.all(), &self.registry, dispatched)
    }
}

impl Executor for Fleet {
    fn submit(&self, job: Arc<dyn QueuedJob>) {
        self.jobs.add(job);
    }

    fn on_cancel(&self) {
        self.jobs.on_cancel();
    }
}
