//! The interface between the engine and its steps.

mod catalog;
pub mod context;
pub mod releaser;

use std::path::Path;

pub use crate::definition::{Effect, Needs, Phase};
pub use catalog::{Catalog, StepKind};

use crate::Result;
use crate::definition::{Definition, Pipeline, StepLocation, Value};
use crate::model::check::Review;
use crate::step::context::{Job, StepScope};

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

    /// The settings that may change during a promotion, such as credentials.
    fn keys_excluded_from_digest(&self) -> &'static [&'static str] {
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
pub fn warnings(definition: &Definition, catalog: &Catalog, root: &Path) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for pipeline in &definition.pipelines {
        for location in pipeline.steps() {
            let site = StepSite {
                definition,
                pipeline,
                location,
                root,
            };
            for warning in catalog.create(&location.entry.step)?.warnings(&site) {
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
    }
    Ok(warnings)
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// It provably does not apply, for this reason.
    Skipped(String),
}
