//! What the journal says about the steps of a run, and which steps it covers.

use super::scope::RunScope;
use crate::Result;
use crate::definition::{Effect, Pipeline, Stage, StepLocation, When};
use crate::executor::journalled;
use crate::executor::resume::StepState;

/// Whether a step's start and end go in the journal. Cleanup steps simply run again.
pub(super) fn is_journalled(pipeline: &Pipeline, location: StepLocation) -> bool {
    match location.entry.step.effect() {
        Effect::Local => false,
        Effect::Publishes(_) => true,
        Effect::Unknown => {
            let is_cleanup =
                location.stage.when != When::Passed || location.entry.when != When::Passed;
            !is_cleanup && (pipeline.is_promotion() || is_releasing(pipeline, location.stage))
        }
    }
}

/// Whether the pipeline publishes, and has reached an approval or a publishing step by `stage`.
fn is_releasing(pipeline: &Pipeline, stage: &Stage) -> bool {
    let Some(index) = pipeline.stage_index(&stage.name) else {
        return false;
    };
    let so_far = &pipeline.stages[..=index];
    pipeline.publishes()
        && so_far
            .iter()
            .any(|stage| stage.needs_approval || stage.publishes())
}

pub(in crate::engine) fn has_finished(scope: &RunScope, location: StepLocation) -> Result<bool> {
    Ok(journalled::recorded_state(&scope.journal(location))? == StepState::Finished)
}

/// Makes a job that publishes nothing start from its first step. An interrupted step stays so.
pub(in crate::engine) fn start_over(scope: &RunScope, stage: &Stage, job: &str) -> Result<()> {
    let own = stage.steps().filter(|location| location.job.name == job);
    let journals: Vec<_> = own.map(|location| scope.journal(location)).collect();
    journalled::start_over(&journals)
}
