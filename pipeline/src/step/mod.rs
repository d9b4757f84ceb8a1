//! The interface between the engine and its steps.

pub mod context;
pub mod releaser;

use std::path::Path;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;

use crate::Result;
use crate::definition::{Definition, Pattern, Pipeline, ReleaseSettings, StepLocation, Value};
use crate::model::check::Review;
use crate::step::context::{Job, StepScope};
use crate::support::yaml::{self, Node, Position};

pub trait Step: std::fmt::Debug + Send + Sync {
    /// One line that names the step in output. It must hold no secret.
    fn summary(&self) -> String;

    fn run(&self, job: &Job) -> Result<Outcome>;

    /// Looks at the workspace before the job's first step.
    fn prepare(&self, _job: &Job) -> Result<()> {
        Ok(())
    }

    /// Over how many parallel jobs to split the job that holds it.
    fn shards(&self) -> usize {
        1
    }

    /// Whether it keeps an analysis under its job's name, so that a job has room for only one.
    fn is_analysis(&self) -> bool {
        false
    }

    fn effect(&self) -> Effect {
        Effect::Local
    }

    fn needs(&self) -> Needs {
        Needs {
            source: true,
            ..Needs::default()
        }
    }

    /// Its settings that may name a variable or a secret.
    fn values(&self) -> Vec<&Value> {
        Vec::new()
    }

    /// The keys that say how it gets in, and not what it does. A promotion that has begun may still change them.
    fn mendable_keys(&self) -> &'static [&'static str] {
        &[]
    }

    /// What is probably a mistake in it. A warning never makes a definition invalid.
    fn warnings(&self, _site: &StepSite) -> Vec<String> {
        Vec::new()
    }

    /// Says what it would do and checks all that can be known now, changing nothing.
    fn review(&self, _scope: &StepScope, _review: &mut Review) {}

    /// Makes final what it has only staged.
    fn finalise(&self, _job: &Job) -> Result<()> {
        Ok(())
    }

    /// Drops what it has only staged, and says what that was.
    fn abandon(&self, _scope: &StepScope) -> Result<Option<String>> {
        Ok(None)
    }
}

/// Where a step stands in its definition, and the files that it would run on.
pub struct StepSite<'a> {
    pub definition: &'a Definition,
    pub pipeline: &'a Pipeline,
    pub location: StepLocation<'a>,
    /// The root of the checkout or workspace.
    pub root: &'a Path,
}

/// The warnings of every step, for the files under `root`. Each is given once.
pub fn warnings(definition: &Definition, root: &Path) -> Vec<String> {
    let mut warnings = Vec::new();
    for pipeline in &definition.pipelines {
        for location in pipeline.steps() {
            let site = StepSite {
                definition,
                pipeline,
                location,
                root,
            };
            for warning in location.entry.step.warnings(&site) {
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
    }
    warnings
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// It provably does not apply, for this reason.
    Skipped(String),
}

/// What a step does to the world, which decides how it is resumed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// Nothing outside the workspace: it can always be repeated.
    Local,
    /// Anything: if it is cut off in a promotion, only a person can tell what happened.
    Unknown,
    /// It publishes, and works out by itself what is left to do.
    Publishes(Phase),
}

/// The safe order of publishing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// An upload that can still be dropped.
    Stage,
    Upload,
    Publish,
    Push,
    /// What refers to the pushed tag.
    Announce,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Needs {
    /// The source, checked out in the workspace.
    pub source: bool,
    pub candidate: bool,
    pub signer: bool,
    /// The figures of recent runs, and what steps kept with this run and with the last release.
    pub history: bool,
    /// The last release's commit, also where only its tag is known.
    pub last_release: bool,
}

/// A key of `pipeline.yaml` that makes a step.
pub struct StepKind {
    pub(crate) key: &'static str,
    pub(crate) read: fn(&Node) -> Result<Box<dyn Step>, yaml::Error>,
    pub(crate) schema: fn(&mut SchemaGenerator) -> Schema,
}

impl StepKind {
    /// The step `S`, whose settings are the value of `key`.
    pub fn new<S: Step + DeserializeOwned + JsonSchema + 'static>(key: &'static str) -> Self {
        Self::read_by(
            key,
            |node| Ok(Box::new(node.read::<S>()?)),
            SchemaGenerator::subschema_for::<S>,
        )
    }

    pub fn read_by(
        key: &'static str,
        read: fn(&Node) -> Result<Box<dyn Step>, yaml::Error>,
        schema: fn(&mut SchemaGenerator) -> Schema,
    ) -> Self {
        Self { key, read, schema }
    }

    pub(crate) fn is_complete_alone(&self) -> bool {
        (self.read)(&Node::empty(Position::default())).is_ok()
    }
}

/// The steps that a definition may use.
pub struct Catalog {
    pub kinds: Vec<StepKind>,
    /// Makes the step that a job's `reports` stand for.
    pub collect_reports: fn(Vec<Pattern>) -> Box<dyn Step>,
    pub check_release: fn(&ReleaseSettings) -> Result<(), yaml::Error>,
}
