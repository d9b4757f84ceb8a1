//! The trait that every kind of step implements.

use super::context::{JobContext, StepContext};
use super::site::StepSite;
use crate::Result;
use crate::definition::{Effect, Needs, Value};
use crate::model::check::Review;

pub trait Step: std::fmt::Debug + Send + Sync {
    /// Returns one line that names the step in output. It must hold no secret.
    fn summary(&self) -> String;

    fn run(&self, job: &JobContext) -> Result<Outcome>;

    /// Called before the job's first step runs, to look at the workspace as it starts.
    fn prepare(&self, _job: &JobContext) -> Result<()> {
        Ok(())
    }

    /// Returns the number of parallel jobs that its job is split into.
    fn shards(&self) -> usize {
        1
    }

    /// Whether it saves an analysis under its job's name. A job can have only one such step.
    fn is_analysis(&self) -> bool {
        false
    }

    fn effect(&self) -> Effect {
        Effect::Local
    }

    /// Whether what it uploads can still be dropped until the step has finished, as when it waits
    /// for a person to approve the upload at the registry.
    fn is_staged_until_done(&self) -> bool {
        false
    }

    fn needs(&self) -> Needs {
        Needs {
            source: true,
            ..Needs::default()
        }
    }

    /// Returns its settings that may name a variable or a secret. It gets no other secrets.
    fn values(&self) -> Vec<&Value> {
        Vec::new()
    }

    /// Returns the settings that may change during a promotion, such as credentials.
    fn keys_excluded_from_digest(&self) -> &'static [&'static str] {
        &[]
    }

    /// Returns likely mistakes in its settings. A warning never makes a definition invalid.
    fn warnings(&self, _site: &StepSite) -> Vec<String> {
        Vec::new()
    }

    /// Adds what it would do to the plan, and checks all that can be known now. It changes nothing.
    fn review(&self, _context: &StepContext, _review: &mut Review) {}

    /// Makes public what it has staged.
    fn finalise(&self, _job: &JobContext) -> Result<()> {
        Ok(())
    }

    /// Drops what it has staged, and returns a description of that.
    fn abandon(&self, _context: &StepContext) -> Result<Option<String>> {
        Ok(None)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// The step certainly does not apply, for this reason.
    Skipped(String),
}
