//! Checks that publishing steps wait for a person, run only after success, and are in a safe order.

use super::job::JobPart;
use super::pipeline::{Definition, Pipeline, StepLocation};
use super::settings::{Trigger, When};
use super::step_spec::Phase;
use crate::support::yaml::Error;

pub fn check(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    let mut earlier = Vec::new();
    for (index, stage) in pipeline.stages.iter().enumerate() {
        for step in stage.steps() {
            let Some(phase) = step.phase() else {
                continue;
            };
            check_placement(definition, pipeline, index, step)?;
            check_order(&earlier, step, phase)?;
            check_prerequisites(&earlier, step, phase)?;
            earlier.push((step, phase));
        }
    }
    Ok(())
}

fn check_placement(
    definition: &Definition,
    pipeline: &Pipeline,
    stage_index: usize,
    step: StepLocation,
) -> Result<(), Error> {
    if matches!(step.job.part, JobPart::Shard { .. }) {
        let message = "this step would run in every shard of another";
        return Err(Error::new(step.entry.at, message).hint("give it a job of its own"));
    }
    if pipeline.trigger != Trigger::Continuous && !definition.is_gated(pipeline, stage_index) {
        return Err(error(step, "would publish every build").hint(
            "set `trigger: manual` on the pipeline or `approval: manual` on the stage; if you \
             mean it, `trigger: continuous`",
        ));
    }
    if step.stage.when != When::Passed || step.entry.when != When::Passed {
        return Err(error(step, "could publish after a failure")
            .hint("remove `when` from the step and its stage"));
    }
    Ok(())
}

/// Uploads may run in any order, or in parallel. All other phases follow each other.
fn check_order(
    earlier: &[(StepLocation, Phase)],
    step: StepLocation,
    phase: Phase,
) -> Result<(), Error> {
    for (other, other_phase) in earlier {
        let are_uploads = phase < Phase::Publish && *other_phase < Phase::Publish;
        if are_uploads {
            continue;
        }
        let is_parallel = other.stage.name == step.stage.name && other.job.name != step.job.name;
        if *other_phase > phase || is_parallel {
            let reason = format!(
                "is not in a safe order with `{}` on line {}",
                other.entry.step.summary(),
                other.entry.at.line
            );
            return Err(error(step, &reason).hint(
                "publish one after another: uploads, `publish`, `git-push`, then a GitHub release",
            ));
        }
    }
    Ok(())
}

fn check_prerequisites(
    earlier: &[(StepLocation, Phase)],
    step: StepLocation,
    phase: Phase,
) -> Result<(), Error> {
    let has = |wanted: Phase| earlier.iter().any(|(_, other)| *other == wanted);
    match phase {
        Phase::Publish if !has(Phase::Stage) && !has(Phase::Upload) => {
            Err(error(step, "has nothing to make final")
                .hint("put an upload before it, or remove it"))
        }
        Phase::Push if has(Phase::Stage) && !has(Phase::Publish) => Err(error(
            step,
            "would push the tag of an upload that is only staged",
        )
        .hint("put a `publish` step before it")),
        Phase::Announce if !has(Phase::Push) => {
            Err(error(step, "needs the tag to be pushed first").hint("put `git-push` before it"))
        }
        _ => Ok(()),
    }
}

fn error(step: StepLocation, reason: &str) -> Error {
    let summary = step.entry.step.summary();
    Error::new(step.entry.at, format!("`{summary}` {reason}"))
}
