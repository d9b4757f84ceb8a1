use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::step::context::{Job, StepScope};
use shipway_pipeline::step::{Needs, Outcome, Step};
use shipway_pipeline::{Problem, Result};

use crate::notes;

/// Fails unless the notes that were tagged are ready: present, not empty, with no placeholder.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NotesCheck {}

fn problems(scope: &StepScope) -> Result<Vec<Problem>> {
    notes::problems(&scope.run.project.mirror, scope.run.candidate()?)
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

    fn review(&self, scope: &StepScope, review: &mut Review) {
        review.check_all(
            "release notes",
            problems(scope).unwrap_or_else(|problem| vec![problem]),
            "ready".to_owned(),
        );
    }

    fn run(&self, job: &Job) -> Result<Outcome> {
        let mut problems = problems(&job.scope)?.into_iter();
        let Some(first) = problems.next() else {
            return job
                .say("the release notes are ready")
                .map(|()| Outcome::Done);
        };
        problems.try_for_each(|other| job.say(&other.to_string()))?;
        Err(first)
    }
}
