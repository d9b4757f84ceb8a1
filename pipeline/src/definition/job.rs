//! A job and its steps, as serializable data that can be sent to an agent.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::settings::When;
use super::step_spec::StepSpec;
use super::values::{Pattern, Value, exact_patterns};
use crate::model::run::Variables;
use crate::support::names::{Digest, InnerPath, Name, Variable};
use crate::support::yaml::{Located, Position};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job {
    /// The name as written.
    pub base: Name,
    /// The name, then any matrix values and shard number in brackets. It is unique in its stage.
    pub name: String,
    pub env: Variables,
    pub timeout: Option<Duration>,
    pub retries: u32,
    /// The labels that an agent must have.
    pub runs_on: BTreeSet<Name>,
    pub cache: Vec<Pattern>,
    pub secrets: Vec<Variable>,
    pub fetch: Vec<Located<Fetch>>,
    #[serde(with = "exact_patterns")]
    pub artifacts: Vec<Pattern>,
    pub reports: Vec<Pattern>,
    /// The artifacts that are shown as pages of the run, by title.
    pub tabs: Vec<(String, InnerPath)>,
    pub part: JobPart,
    /// Shared by all the jobs of a matrix.
    pub steps: Arc<[StepEntry]>,
}

/// A job's role when a step splits it into shards.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JobPart {
    /// The job is not split.
    Whole,
    /// One of `count` parallel jobs. `index` starts at 0.
    Shard { index: usize, count: usize },
    /// Combines the shards' results. It runs after the stage's other jobs, if all shards passed.
    Join,
}

/// Artifacts to put in the workspace before a job starts.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fetch {
    /// A pipeline, then optionally a stage and a job. Empty for the nearest producer.
    pub from: Vec<Name>,
    pub path: Pattern,
    /// Replaces the part of `path` before its first wildcard.
    pub to: InnerPath,
}

/// A step, with the keys that any step may have.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StepEntry {
    pub at: Position,
    pub name: String,
    pub dir: InnerPath,
    pub when: When,
    pub env: Vec<(Variable, Value)>,
    pub step: StepSpec,
    /// Identifies what the step does. Journals store it, so the way it is computed must not change.
    pub digest: Digest,
}

impl Job {
    /// Whether an agent may run it. Publishing stays where the journal and the credentials are.
    pub fn can_run_remotely(&self) -> bool {
        let steps = || self.steps.iter().map(|entry| &entry.step);
        steps().any(|step| step.needs().source)
            && steps().all(|step| step.effect().phase().is_none())
    }

    pub fn is_shard_of(&self, join: &Self) -> bool {
        match self.part {
            JobPart::Shard { index, count } => self.name == shard_name(&join.name, index, count),
            JobPart::Whole | JobPart::Join => false,
        }
    }

    /// Returns the number of shards that its steps ask for, or 1.
    pub(super) fn shards(&self) -> usize {
        let counts = self.steps.iter().map(|entry| entry.step.shards());
        counts.max().unwrap_or(1)
    }

    /// Returns the job itself, or its shards and then the job that joins them under its name.
    pub(super) fn split(self) -> Vec<Self> {
        let count = self.shards();
        if count == 1 {
            return vec![self];
        }
        let shard = |index| Self {
            name: shard_name(&self.name, index, count),
            part: JobPart::Shard { index, count },
            tabs: Vec::new(),
            ..self.clone()
        };
        let mut jobs: Vec<Self> = (0..count).map(shard).collect();
        let sharded_steps = self.steps.iter().filter(|entry| entry.step.shards() > 1);
        jobs.push(Self {
            part: JobPart::Join,
            steps: sharded_steps.cloned().collect(),
            retries: 0,
            cache: Vec::new(),
            artifacts: Vec::new(),
            reports: Vec::new(),
            tabs: Vec::new(),
            ..self
        });
        jobs
    }
}

impl StepEntry {
    /// Returns its `env` values and the settings that may name a variable or a secret.
    pub fn values(&self) -> Vec<&Value> {
        self.env
            .iter()
            .map(|(_, value)| value)
            .chain(self.step.values())
            .collect()
    }
}

fn shard_name(name: &str, index: usize, count: usize) -> String {
    format!("{name}[shard-{}-of-{count}]", index + 1)
}
