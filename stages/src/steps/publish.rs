use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::Result;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::step::context::{Job, StepScope};
use shipway_pipeline::step::{Effect, Needs, Outcome, Phase, Step};

/// Makes final what the uploads before it have only staged. It cannot be undone.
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

    fn review(&self, _: &StepScope, review: &mut Review) {
        review.actions.push("make what is staged final".to_owned());
    }

    fn run(&self, job: &Job) -> Result<Outcome> {
        job.scope.journal().intend("publish", "")?;
        for location in job
            .scope
            .run
            .pipeline
            .steps()
            .filter(|location| location.phase() == Some(Phase::Stage))
        {
            let step = job.scope.run.catalog.create(&location.entry.step)?;
            step.finalise(&job.acting_for(location))?;
        }
        Ok(Outcome::Done)
    }
}
