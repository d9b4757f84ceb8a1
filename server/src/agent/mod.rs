//! An agent: it pulls tickets from JetStream, and gets all else from the server. It only dials out.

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
use crate::fleet::protocol::{Introduction, VERSION, Welcome};
use crate::{Nats, Report, credentials};

const PATIENCE: Duration = Duration::from_secs(15);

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
    cache: Cache,
    introduction: Introduction,
    /// Why it takes no jobs for now.
    fault: Mutex<Option<String>>,
    declined: Mutex<Declined>,
    is_for_one_job: bool,
    /// Once cancelled, it takes no more jobs.
    leaving: CancellationToken,
    report: Report,
}

/// Works until `drain` is cancelled and its jobs have ended, or until its token is revoked.
pub fn work(
    settings: Settings,
    host: Host,
    drain: &CancellationToken,
    report: &Report,
) -> Result<()> {
    let client = Client::new(&settings.server, &host)?;
    let introduction = Introduction {
        version: VERSION.to_owned(),
        instance: credentials::unguessable()?,
        name: settings.name,
        labels: settings.labels,
        jobs: if settings.once { 1 } else { settings.jobs },
        queues: BTreeSet::new(),
        is_leaving: false,
        fault: None,
    };
    let cache = Cache::new(client.origin(), host, settings.cache_size)?;
    let agent = Arc::new(Agent {
        client,
        cache,
        introduction,
        fault: Mutex::default(),
        declined: Mutex::default(),
        is_for_one_job: settings.once,
        leaving: drain.child(),
        report: report.clone(),
    });
    drop(agent.open_cache());
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .cannot("start the agent")?;
    let nats = runtime.block_on(settings.nats.connect())?;
    let (welcomes, welcome) = watch::channel(None);
    let (enrolled, has_ended) = (agent.clone(), CancellationToken::never());
    let ended = has_ended.clone();
    let (refused, refusal) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        if let Err(problem) = enrolled.stay_enrolled(&welcomes, &ended) {
            let _ = refused.send(problem);
            enrolled.leaving.cancel();
        }
    });
    runtime.block_on(pull::take_jobs(agent.clone(), nats, welcome));
    has_ended.cancel();
    if let Ok(problem) = refusal.try_recv() {
        return Err(problem);
    }
    let _ = agent.check_in(BTreeSet::new());
    Ok(())
}

impl Agent {
    /// The cache, if a job can run in it. Otherwise the agent has a fault until a later call succeeds.
    fn open_cache(&self) -> Option<OpenCache> {
        let opened = self.cache.open(&self.report);
        let fault = opened.as_ref().err().map(ToString::to_string);
        let before = std::mem::replace(&mut *locked(&self.fault), fault.clone());
        let name = &self.introduction.name;
        match (before, fault) {
            (None, Some(fault)) => {
                (self.report)(&format!("warning: {name} takes no jobs for now: {fault}"));
            }
            (Some(_), None) => (self.report)(&format!("{name} takes jobs again")),
            _ => {}
        }
        opened.ok()
    }

    fn has_fault(&self) -> bool {
        locked(&self.fault).is_some()
    }

    fn check_in(&self, queues: BTreeSet<String>) -> Result<Welcome, Fault> {
        let introduction = Introduction {
            queues,
            is_leaving: self.leaving.is_cancelled(),
            fault: locked(&self.fault).clone(),
            ..self.introduction.clone()
        };
        self.client.answer_to(
            self.client
                .json(Method::POST, "/api/v1/agent/check-in", &introduction)?
                .timeout(PATIENCE),
        )
    }

    /// Outlasts a server that is away, but not one that turns it down.
    fn stay_enrolled(
        &self,
        welcomes: &watch::Sender<Option<Welcome>>,
        ended: &CancellationToken,
    ) -> Result<()> {
        let mut is_in_touch = None;
        while !ended.is_cancelled() {
            let known = welcomes
                .borrow()
                .as_ref()
                .map(|welcome| welcome.queues.clone())
                .unwrap_or_default();
            let answer = self.check_in(known);
            let is_news = is_in_touch.replace(answer.is_ok()) != Some(answer.is_ok());
            let must_pause = answer.is_err() || self.leaving.is_cancelled();
            match answer {
                Ok(welcome) => {
                    if is_news {
                        (self.report)(&format!(
                            "{} is enrolled at {}",
                            self.introduction.name,
                            self.client.origin()
                        ));
                    }
                    welcomes.send_replace(Some(welcome));
                }
                Err(fault) if !fault.is_passing() => return Err(fault.problem),
                Err(fault) if is_news => {
                    (self.report)(&format!("warning: {}; trying again", fault.problem))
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
