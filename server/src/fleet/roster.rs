//! A snapshot of the agents and the queue, for pages, the API and metrics.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Serialize;
use shipway_pipeline::executor::JobInfo;
use shipway_pipeline::support::names::Name;

use super::job::Job;
use super::outbox::Labels;
use super::registry::{CheckIn, Registry};
use super::state::Phase;

#[derive(Default)]
pub struct Roster {
    pub agents: Vec<Agent>,
    /// Longest wait first.
    pub queued: Vec<Queued>,
    /// Each set of labels that a job has needed, with commas between.
    pub queues: Vec<String>,
    /// How many attempts have begun.
    pub dispatched: u64,
    /// How long the jobs of those attempts had waited in total.
    pub waited: Duration,
}

/// A connected agent.
#[derive(Serialize, JsonSchema)]
pub struct Agent {
    pub name: Name,
    /// The name of the token that it uses.
    pub token: Name,
    pub labels: Vec<String>,
    /// How many jobs it can run at once.
    pub jobs: usize,
    /// Whether it will exit once its running jobs have ended.
    pub draining: bool,
    /// Why it takes no jobs at the moment, such as a full disk.
    pub fault: Option<String>,
    pub running: Vec<JobName>,
}

/// Identifies a job of a run.
#[derive(Serialize, JsonSchema)]
pub struct JobName {
    pub pipeline: Name,
    /// The run's number.
    pub number: u64,
    pub stage: Name,
    pub job: String,
}

/// A job that waits for an agent.
#[derive(Serialize, JsonSchema)]
pub struct Queued {
    #[serde(flatten)]
    pub name: JobName,
    /// The labels that an agent must have.
    pub labels: Vec<String>,
    pub waited_seconds: u64,
    /// Whether a connected agent has those labels and takes jobs.
    pub has_agent: bool,
    /// Whether an agent that has those labels has a fault.
    #[serde(skip)]
    has_faulty_agent: bool,
}

/// Totals over the attempts that have begun.
#[derive(Default, Clone, Copy)]
pub struct Dispatched {
    pub count: u64,
    pub waited: Duration,
}

impl Roster {
    pub(super) fn new(jobs: &[Arc<Job>], registry: &Registry, dispatched: Dispatched) -> Self {
        let now = Instant::now();
        let connected = registry.connected_agents();
        let mut running: HashMap<String, Vec<JobName>> = HashMap::new();
        let mut queued = Vec::with_capacity(jobs.len());
        for job in jobs {
            let info = job.submitted.info();
            match job.phase() {
                Phase::Queued { since } => {
                    let waited = now.saturating_duration_since(since);
                    queued.push(Queued::new(info, waited, &connected));
                }
                Phase::Starting { instance } | Phase::Running { instance, .. } => {
                    running.entry(instance).or_default().push(info.into());
                }
                Phase::Ended => {}
            }
        }
        queued.sort_unstable_by(|one, other| one.order().cmp(&other.order()));

        let mut agents = Vec::new();
        for CheckIn { agent, token, .. } in connected {
            let running = running.remove(&agent.instance).unwrap_or_default();
            if agent.is_leaving && running.is_empty() {
                continue;
            }
            agents.push(Agent {
                name: agent.name,
                token,
                labels: texts(&agent.labels),
                jobs: agent.jobs,
                draining: agent.is_leaving,
                fault: agent.fault,
                running,
            });
        }
        agents.sort_by(|one, other| one.name.cmp(&other.name));

        let queues = registry.queue_labels();
        Self {
            agents,
            queued,
            queues: queues.iter().map(|set| texts(set).join(",")).collect(),
            dispatched: dispatched.count,
            waited: dispatched.waited,
        }
    }
}

impl From<&JobInfo> for JobName {
    fn from(info: &JobInfo) -> Self {
        Self {
            pipeline: info.pipeline.clone(),
            number: info.number,
            stage: info.stage.clone(),
            job: info.job.clone(),
        }
    }
}

impl Queued {
    fn new(info: &JobInfo, waited: Duration, connected: &[CheckIn]) -> Self {
        let mut fitting = connected
            .iter()
            .map(|check_in| &check_in.agent)
            .filter(|agent| !agent.is_leaving && info.labels.is_subset(&agent.labels));
        Self {
            name: info.into(),
            labels: texts(&info.labels),
            waited_seconds: waited.as_secs(),
            has_agent: fitting.clone().any(|agent| agent.fault.is_none()),
            has_faulty_agent: fitting.any(|agent| agent.fault.is_some()),
        }
    }

    fn order(&self) -> (Reverse<u64>, &str, u64) {
        (
            Reverse(self.waited_seconds),
            &self.name.job,
            self.name.number,
        )
    }

    /// Why the job has not started, as a phrase for a page.
    pub fn why(&self) -> String {
        if self.has_agent {
            return "waits for a free agent".to_owned();
        }
        if self.has_faulty_agent {
            return "no agent that fits it can work".to_owned();
        }
        match &self.labels[..] {
            [] => "no agent is connected".to_owned(),
            [label] => format!("no agent has the label {label}"),
            labels => format!("no agent has the labels {}", labels.join(", ")),
        }
    }
}

fn texts(labels: &Labels) -> Vec<String> {
    labels.iter().map(Name::to_string).collect()
}
