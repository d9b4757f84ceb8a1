//! The `publish` step.

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::Result;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::step::context::{JobContext, StepContext};
use shipway_pipeline::step::{Effect, Needs, Outcome, Phase, Step};

/// Makes earlier staged uploads public. This cannot be undone.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Publish {}

impl Step for Publish {
    fn summary(&self) -> String {
        "publish".to_owned()
    }

    fn effect(&self) -> Effect {
        Effect::Publishes(Phase::Publish)
    }

    fn needs(&self) -> Needs {
        Needs {
            candidate: true,
            ..Needs::default()
        }
    }

    fn review(&self, _context: &StepContext, review: &mut Review) {
        review.actions.push("make what is staged final".to_owned());
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        // This entry marks the promotion as having begun what cannot be undone.
        job.step.journal().intend("publish", "")?;
        job.finalise_staged_uploads()?;
        Ok(Outcome::Done)
    }
}
