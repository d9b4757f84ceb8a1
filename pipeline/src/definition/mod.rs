//! `pipeline.yaml`, read and checked.

pub mod gates;
mod graph;
mod load;
mod path_checks;
mod path_filter;
mod publishing;
mod read;
mod records;
mod rules;
mod schedule;
mod schema;
mod shards;
mod shorthand;
mod step_spec;
mod values;
mod written;

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use crate::model::candidate::StampRule;
pub use crate::model::run::Variables;
pub use load::decode_yaml;
pub use path_filter::{Change, PathRule};
pub use schedule::Schedule;
pub use schema::schema;
pub use step_spec::{Effect, Needs, Phase, REPORTS_STEP, StepDescription, StepKinds, StepSpec};
pub use values::{Pattern, Size, Span, Value};
pub use written::{
    Access, Compat, Keep, Parameter, ReleaseSettings, Signing, SourceSettings, Trigger, When,
};

use crate::support::names::{Digest, InnerPath, Name, Variable};
use crate::support::problem::suggest;
use crate::support::yaml::{Located, Position};
use crate::{Problem, Result};

#[derive(Debug)]
pub struct Definition {
    /// The file's name, for messages.
    pub file: String,
    /// The exact text, which is stored with each run.
    pub text: String,
    pub name: Option<String>,
    pub pipelines: Vec<Pipeline>,
}

#[derive(Debug)]
pub struct Pipeline {
    pub name: Name,
    pub at: Position,
    pub release: Option<ReleaseSettings>,
    pub trigger: Trigger,
    pub upstream: Vec<Located<StageRef>>,
    pub sources: Vec<SourceSettings>,
    pub params: Vec<(Variable, Parameter)>,
    pub env: Variables,
    pub concurrency: Option<usize>,
    pub keep: Option<Keep>,
    pub schedule: Option<Located<Schedule>>,
    pub access: Access,
    pub first_number: u64,
    pub compat: Option<Compat>,
    /// What GoCD called each upstream, where that is not its pipeline's name.
    pub upstream_materials: Vec<Option<Name>>,
    pub stages: Vec<Stage>,
}

/// `pipeline/stage`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StageRef {
    pub pipeline: Name,
    pub stage: Name,
}

#[derive(Debug)]
pub struct Stage {
    pub name: Name,
    pub at: Position,
    pub needs_approval: bool,
    pub when: When,
    pub env: Variables,
    /// With matrices expanded.
    pub jobs: Vec<Job>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job {
    /// The name as written.
    pub base: Name,
    /// Unique in its stage: the name, then any matrix values in brackets.
    pub name: String,
    pub env: Variables,
    pub timeout: Option<Duration>,
    pub retries: u32,
    /// The labels that an agent must have.
    pub runs_on: BTreeSet<Name>,
    pub cache: Vec<Pattern>,
    pub secrets: Vec<Variable>,
    pub fetch: Vec<Located<Fetch>>,
    #[serde(with = "values::exact_patterns")]
    pub artifacts: Vec<Pattern>,
    pub reports: Vec<Pattern>,
    /// The artifacts that are pages of the run, by title.
    pub tabs: Vec<(String, InnerPath)>,
    pub part: JobPart,
    pub steps: Arc<[StepEntry]>,
}

/// Which part of the work that was written as one job this is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JobPart {
    Whole,
    /// `index` counts from 0.
    Shard {
        index: usize,
        count: usize,
    },
    /// Runs when the stage's other jobs have ended, if its shards all passed.
    Join,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Fetch {
    /// A pipeline, then perhaps a stage, then perhaps a job. Empty for the nearest.
    pub from: Vec<Name>,
    pub path: Pattern,
    /// What takes the place of the path's fixed part.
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
    /// Tells it from a step that does something else. Journals hold it, so its recipe is a released format.
    pub digest: Digest,
}

/// Where a step stands in its pipeline.
#[derive(Debug, Clone, Copy)]
pub struct StepLocation<'d> {
    pub stage: &'d Stage,
    pub job: &'d Job,
    pub index: usize,
    pub entry: &'d StepEntry,
}

impl Definition {
    pub fn digest(&self) -> Digest {
        Digest::of(&self.text)
    }

    pub fn find(&self, name: &str) -> Option<&Pipeline> {
        self.pipelines
            .iter()
            .find(|pipeline| *pipeline.name == *name)
    }

    pub fn pipeline(&self, name: &str) -> Result<&Pipeline> {
        self.find(name).ok_or_else(|| {
            let known = self.pipelines.iter().map(|pipeline| &*pipeline.name);
            Problem::usage(format!("{} has no pipeline `{name}`", self.file))
                .hint(suggest(name, known))
        })
    }

    /// Every secret that the file mentions.
    pub fn secrets(&self) -> Vec<Variable> {
        let stages = self.pipelines.iter().flat_map(|pipeline| &pipeline.stages);
        let mut names: Vec<Variable> = stages.flat_map(Stage::secrets).collect();
        names.sort();
        names.dedup();
        names
    }
}

impl Pipeline {
    pub fn stage_index(&self, name: &str) -> Option<usize> {
        self.stages.iter().position(|stage| *stage.name == *name)
    }

    pub fn steps(&self) -> impl Iterator<Item = StepLocation<'_>> {
        self.stages.iter().flat_map(Stage::steps)
    }

    pub fn publishes(&self) -> bool {
        self.stages.iter().any(Stage::publishes)
    }

    /// Whether its runs release or deploy an earlier build.
    pub fn is_promotion(&self) -> bool {
        self.trigger == Trigger::Manual && !self.upstream.is_empty()
    }

    /// Whether a job that was lost may run again with no person's decision.
    pub fn may_repeat_jobs(&self) -> bool {
        !self.is_promotion() && !self.publishes()
    }

    /// Its sources, or the one that it has by default. None if it takes its upstream's.
    pub fn own_sources(&self) -> Cow<'_, [SourceSettings]> {
        match self.sources.is_empty() && self.upstream.is_empty() {
            true => vec![SourceSettings::default()].into(),
            false => (&self.sources).into(),
        }
    }

    /// The stages from `start` that run without another approval.
    pub fn stages_until_gate(&self, start: usize, approved: impl Fn(&Stage) -> bool) -> &[Stage] {
        let rest = &self.stages[start.min(self.stages.len())..];
        let gate = rest
            .iter()
            .position(|stage| stage.needs_approval && !approved(stage));
        &rest[..gate.unwrap_or(rest.len())]
    }
}

impl Stage {
    pub fn steps(&self) -> impl Iterator<Item = StepLocation<'_>> {
        self.jobs.iter().flat_map(move |job| {
            (job.steps.iter().enumerate()).map(move |(index, entry)| StepLocation {
                stage: self,
                job,
                index,
                entry,
            })
        })
    }

    pub fn publishes(&self) -> bool {
        self.steps().any(|location| location.phase().is_some())
    }

    pub fn secrets(&self) -> Vec<Variable> {
        let listed = self.jobs.iter().flat_map(|job| job.secrets.iter());
        let values = self.steps().flat_map(|location| location.entry.values());
        listed
            .chain(values.filter_map(Value::secret))
            .cloned()
            .collect()
    }
}

impl Job {
    /// Whether an agent may run it. Publishing stays where the journal and the credentials are.
    pub fn can_run_remotely(&self) -> bool {
        let steps = || self.steps.iter().map(|entry| &entry.step);
        steps().any(|step| step.needs().source)
            && !steps().any(|step| matches!(step.effect(), Effect::Publishes(_)))
    }
}

impl StepEntry {
    pub fn values(&self) -> Vec<&Value> {
        self.env
            .iter()
            .map(|(_, value)| value)
            .chain(self.step.values())
            .collect()
    }
}

impl StepLocation<'_> {
    pub fn phase(&self) -> Option<Phase> {
        match self.entry.step.effect() {
            Effect::Publishes(phase) => Some(phase),
            _ => None,
        }
    }
}

impl std::fmt::Display for StageRef {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.pipeline, self.stage)
    }
}
