//! The `release-notes-check` step.

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::step::context::{JobContext, StepContext};
use shipway_pipeline::step::{Needs, Outcome, Step};
use shipway_pipeline::{Problem, Result};

use crate::notes;

/// Fails if the candidate's release notes are missing, empty or contain a placeholder.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NotesCheck {}

fn problems(context: &StepContext) -> Result<Vec<Problem>> {
    notes::problems(context.mirror(), context.candidate()?)
}

impl Step for NotesCheck {
    fn summary(&self) -> String {
        notes::CHECK.to_owned()
    }

    fn needs(&self) -> Needs {
        Needs {
            candidate: true,
            ..Needs::default()
        }
    }

    fn review(&self, context: &StepContext, review: &mut Review) {
        review.check_all(
            "release notes",
            problems(context).unwrap_or_else(|problem| vec![problem]),
            "ready".to_owned(),
        );
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        let mut problems = problems(&job.step)?.into_iter();
        let Some(first) = problems.next() else {
            job.say("the release notes are ready")?;
            return Ok(Outcome::Done);
        };
        for other in problems {
            job.say(&other.to_string())?;
        }
        Err(first)
    }
}
