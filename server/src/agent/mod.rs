//! An agent, which pulls tickets from JetStream and gets everything else from the server.
//!
//! It makes only outgoing connections.

mod attempt;
mod cache;
mod declined;
mod inputs;
mod link;
mod pull;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::names::Name;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Context, Result};
use tokio::sync::watch;

use self::cache::{Cache, OpenCache};
use self::declined::Declined;
use crate::client::{Client, Fault, Method};
use crate::fleet::protocol::{AgentInfo, QueueSettings, VERSION};
use crate::{Nats, credentials};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);

pub struct Settings {
    pub server: String,
    pub nats: Nats,
    pub name: Name,
    pub labels: BTreeSet<Name>,
    pub jobs: usize,
    /// Take one job, and exit.
    pub once: bool,
    /// How many bytes of artifacts to keep between jobs.
    pub cache_size: u64,
}

struct Agent {
    client: Client,
    host: Host,
    cache: Cache,
    info: AgentInfo,
    /// Why it takes no jobs for now.
    fault: Mutex<Option<String>>,
    declined: Mutex<Declined>,
    is_for_one_job: bool,
    /// Once cancelled, it takes no more jobs.
    leaving: CancellationToken,
}

/// Works until `drain` is cancelled and its jobs have ended, or until its token is revoked.
pub fn work(settings: Settings, mut host: Host, drain: &CancellationToken) -> Result<()> {
    let client = Client::new(&settings.server, &host)?;
    let info = AgentInfo {
        version: VERSION.to_owned(),
        instance: credentials::random_token()?,
        name: settings.name,
        labels: settings.labels,
        jobs: if settings.once { 1 } else { settings.jobs },
        queues: BTreeSet::new(),
        is_leaving: false,
        fault: None,
    };
    let cache = Cache::new(client.origin(), &host, settings.cache_size)?;
    host.env.insert("SHIPWAY_HOME".into(), cache.home().into());
    let agent = Arc::new(Agent {
        client,
        host,
        cache,
        info,
        fault: Mutex::default(),
        declined: Mutex::default(),
        is_for_one_job: settings.once,
        leaving: drain.child(),
    });
    // A fault is reported with the first check-in.
    agent.open_cache();
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .cannot("start the agent")?;
    let nats = runtime.block_on(settings.nats.connect())?;
    let (queue_updates, queues) = watch::channel(None);
    let enrolled = agent.clone();
    let has_ended = CancellationToken::never();
    let ended = has_ended.clone();
    let (refused, refusal) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        if let Err(problem) = enrolled.stay_enrolled(&queue_updates, &ended) {
            let _ = refused.send(problem);
            enrolled.leaving.cancel();
        }
    });
    runtime.block_on(pull::take_jobs(agent.clone(), nats, queues));
    has_ended.cancel();
    if let Ok(problem) = refusal.try_recv() {
        return Err(problem);
    }
    let _ = agent.check_in(BTreeSet::new());
    Ok(())
}

impl Agent {
    /// Returns the cache if a job can run in it. Otherwise the agent has a fault until a later call succeeds.
    fn open_cache(&self) -> Option<OpenCache> {
        let opened = self.cache.open();
        let fault = opened.as_ref().err().map(ToString::to_string);
        let before = std::mem::replace(&mut *locked(&self.fault), fault.clone());
        let name = &self.info.name;
        match (before, fault) {
            (None, Some(fault)) => {
                tracing::warn!("{name} takes no jobs for now: {fault}");
            }
            (Some(_), None) => tracing::info!("{name} takes jobs again"),
            _ => {}
        }
        opened.ok()
    }

    fn has_fault(&self) -> bool {
        locked(&self.fault).is_some()
    }

    fn check_in(&self, queues: BTreeSet<String>) -> Result<QueueSettings, Fault> {
        let info = AgentInfo {
            queues,
            is_leaving: self.leaving.is_cancelled(),
            fault: locked(&self.fault).clone(),
            ..self.info.clone()
        };
        self.client.answer_to(
            self.client
                .json(Method::POST, "/api/v1/agent/check-in", &info)?
                .timeout(REQUEST_TIMEOUT),
        )
    }

    /// Checks in repeatedly. It retries while the server is unavailable, and fails if it is refused.
    fn stay_enrolled(
        &self,
        queue_updates: &watch::Sender<Option<QueueSettings>>,
        ended: &CancellationToken,
    ) -> Result<()> {
        let mut was_connected = None;
        while !ended.is_cancelled() {
            let known = queue_updates
                .borrow()
                .as_ref()
                .map(|queues| queues.names.clone())
                .unwrap_or_default();
            let answer = self.check_in(known);
            let has_changed = was_connected.replace(answer.is_ok()) != Some(answer.is_ok());
            let must_pause = answer.is_err() || self.leaving.is_cancelled();
            match answer {
                Ok(queues) => {
                    if has_changed {
                        tracing::info!(
                            "{} is enrolled at {}",
                            self.info.name,
                            self.client.origin()
                        );
                    }
                    queue_updates.send_replace(Some(queues));
                }
                Err(fault) if !fault.is_retryable() => return Err(fault.problem),
                Err(fault) if has_changed => {
                    tracing::warn!("{}; trying again", fault.problem);
                }
                Err(_) => {}
            }
            if must_pause {
                let _ = ended.sleep(Duration::from_millis(500));
            }
        }
        Ok(())
    }
}
