//! The agents and the queue, as people and monitors see them.

use std::time::Duration;

use serde::Serialize;
use shipway_pipeline::support::names::Name;
use shipway_pipeline::support::parallel::locked;

use super::{ABSENT_AFTER, Fleet};

#[derive(Default)]
pub struct Roster {
    pub agents: Vec<Agent>,
    /// Longest wait first.
    pub queued: Vec<Queued>,
    /// Each set of labels that a job has needed, with commas between.
    pub queues: Vec<String>,
    pub dispatched: u64,
    pub waited: Duration,
}

#[derive(Serialize)]
pub struct Agent {
    pub name: Name,
    pub token: Name,
    pub labels: Vec<String>,
    pub jobs: usize,
    pub draining: bool,
    /// Why it takes no jobs for now.
    pub fault: Option<String>,
    pub running: Vec<JobName>,
}

#[derive(Serialize)]
pub struct JobName {
    pub pipeline: Name,
    pub number: u64,
    pub stage: Name,
    pub job: String,
}

#[derive(Serialize)]
pub struct Queued {
    #[serde(flatten)]
    pub name: JobName,
    pub labels: Vec<String>,
    pub waited_seconds: u64,
    /// Whether any connected agent has its labels, and can work.
    pub has_agent: bool,
    /// Whether one that has its labels cannot work.
    #[serde(skip)]
    has_faulty_agent: bool,
}

impl Queued {
    pub fn why(&self) -> String {
        match (self.has_agent, &self.labels[..]) {
            (true, _) => "waits for a free agent".to_owned(),
            (false, _) if self.has_faulty_agent => "no agent that fits it can work".to_owned(),
            (false, []) => "no agent is connected".to_owned(),
            (false, [label]) => format!("no agent has the label {label}"),
            (false, labels) => format!("no agent has the labels {}", labels.join(", ")),
        }
    }
}

impl Fleet {
    pub fn roster(&self) -> Roster {
        let texts = |labels: &std::collections::BTreeSet<Name>| {
            labels.iter().map(Name::to_string).collect::<Vec<_>>()
        };
        let jobs: Vec<_> = locked(&self.jobs).values().cloned().collect();
        let mut enrolled = locked(&self.agents);
        enrolled.retain(|_, agent| agent.heard.elapsed() < ABSENT_AFTER);
        let (mut running, mut queued) = (Vec::new(), Vec::new());
        for job in jobs {
            let (spec, labels) = (&job.assignment.spec, &job.assignment.labels);
            let name = JobName {
                pipeline: spec.pipeline.clone(),
                number: spec.number,
                stage: spec.stage.clone(),
                job: spec.job.clone(),
            };
            match job.whereabouts() {
                Ok(instance) => running.push((instance, name)),
                Err(waited) => {
                    let mut fitting = enrolled
                        .values()
                        .map(|agent| &agent.introduction)
                        .filter(|agent| !agent.is_leaving && labels.is_subset(&agent.labels));
                    queued.push(Queued {
                        name,
                        labels: texts(labels),
                        waited_seconds: waited.as_secs(),
                        has_agent: fitting.clone().any(|agent| agent.fault.is_none()),
                        has_faulty_agent: fitting.any(|agent| agent.fault.is_some()),
                    });
                }
            }
        }
        let mut agents: Vec<Agent> = (enrolled.iter())
            .map(|(instance, agent)| Agent {
                name: agent.introduction.name.clone(),
                token: agent.token.clone(),
                labels: texts(&agent.introduction.labels),
                jobs: agent.introduction.jobs,
                draining: agent.introduction.is_leaving,
                fault: agent.introduction.fault.clone(),
                running: running
                    .extract_if(.., |(holder, _)| holder == instance)
                    .map(|(_, name)| name)
                    .collect(),
            })
            .filter(|agent| !agent.draining || !agent.running.is_empty())
            .collect();
        agents.sort_by(|one, other| one.name.cmp(&other.name));
        queued.sort_by(|one, other| {
            (other.waited_seconds, &one.name.job).cmp(&(one.waited_seconds, &other.name.job))
        });
        let (dispatched, waited) = *locked(&self.dispatched);
        Roster {
            agents,
            queued,
            queues: locked(&self.queues)
                .values()
                .map(|labels| texts(labels).join(","))
                .collect(),
            dispatched,
            waited,
        }
    }
}
