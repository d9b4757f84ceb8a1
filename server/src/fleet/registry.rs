//! The agents that have checked in, and the queues that they can pull from.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use shipway_pipeline::support::names::Name;
use shipway_pipeline::support::parallel::locked;

use super::outbox::Labels;
use super::protocol::AgentInfo;

/// How long a check-in waits for a new queue, and so how often an idle agent checks in.
const CHECK_IN_WAIT: Duration = Duration::from_secs(2);
const DISCONNECTED_AFTER: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Registry {
    /// By instance.
    agents: Mutex<BTreeMap<String, CheckIn>>,
    /// The labels of each queue that has been created, by its name.
    queues: Mutex<BTreeMap<String, Labels>>,
    queue_added: Condvar,
}

/// An agent's latest check-in.
#[derive(Clone)]
pub struct CheckIn {
    pub agent: AgentInfo,
    /// The name of the agent's token.
    pub token: Name,
    at: Instant,
}

impl Registry {
    /// Records a check-in. Returns whether the agent is new, or its state has changed.
    pub fn check_in(&self, agent: &AgentInfo, token: Name) -> bool {
        let check_in = CheckIn {
            agent: agent.clone(),
            token,
            at: Instant::now(),
        };
        let previous = locked(&self.agents).insert(agent.instance.clone(), check_in);
        previous.is_none_or(|previous| {
            previous.agent.is_leaving != agent.is_leaving || previous.agent.fault != agent.fault
        })
    }

    pub fn connected_agents(&self) -> Vec<CheckIn> {
        let mut agents = locked(&self.agents);
        agents.retain(|_, check_in| check_in.at.elapsed() < DISCONNECTED_AFTER);
        agents.values().cloned().collect()
    }

    /// The queues that fit the agent's labels. If it knows them all, this first waits for a new one.
    pub fn wait_for_queues(&self, agent: &AgentInfo) -> BTreeSet<String> {
        let (queues, _) = self
            .queue_added
            .wait_timeout_while(locked(&self.queues), CHECK_IN_WAIT, |queues| {
                !agent.is_leaving && fitting(queues, &agent.labels) == agent.queues
            })
            .unwrap_or_else(PoisonError::into_inner);
        fitting(&queues, &agent.labels)
    }

    pub fn add_queue(&self, name: &str, labels: &Labels) {
        locked(&self.queues).insert(name.to_owned(), labels.clone());
        self.queue_added.notify_all();
    }

    pub fn has_queue(&self, name: &str) -> bool {
        locked(&self.queues).contains_key(name)
    }

    pub fn queue_names(&self) -> Vec<String> {
        locked(&self.queues).keys().cloned().collect()
    }

    pub fn queue_labels(&self) -> Vec<Labels> {
        locked(&self.queues).values().cloned().collect()
    }
}

fn fitting(queues: &BTreeMap<String, Labels>, offered: &Labels) -> BTreeSet<String> {
    queues
        .iter()
        .filter(|(_, needed)| needed.is_subset(offered))
        .map(|(name, _)| name.clone())
        .collect()
}
