//! Finds the checks and approvals that a pipeline has lost since a candidate was built.

use super::{Definition, Effect, Pipeline, Stage, StageRef, StepLocation};
use crate::Problem;

/// Returns the upstream stages that must have passed: the pipeline's own, then any others that it
/// had in `old`.
pub fn required_upstreams(old: Option<&Definition>, pipeline: &Pipeline) -> Vec<StageRef> {
    let mut gates: Vec<StageRef> = pipeline
        .upstream
        .iter()
        .map(|upstream| upstream.value.clone())
        .collect();
    if let Some(old) = old.and_then(|old| counterpart(old, pipeline)) {
        for upstream in &old.upstream {
            if !gates.contains(&upstream.value) {
                gates.push(upstream.value.clone());
            }
        }
    }
    gates
}

/// Returns what `pipeline` was in an older definition. A publishing pipeline that was renamed is
/// found by its upstream, so that renaming it removes no gates.
fn counterpart<'d>(old: &'d Definition, pipeline: &Pipeline) -> Option<&'d Pipeline> {
    let same_name = old.find(&pipeline.name);
    if same_name.is_some() || !pipeline.publishes() {
        return same_name;
    }
    old.pipelines
        .iter()
        .find(|other| other.publishes() && share_an_upstream(other, pipeline))
}

fn share_an_upstream(one: &Pipeline, other: &Pipeline) -> bool {
    one.upstream.iter().any(|own| {
        other
            .upstream
            .iter()
            .any(|theirs| own.pipeline == theirs.pipeline)
    })
}

/// Returns the checking steps that `pipeline` had in `old` and no longer has.
pub fn dropped_gates<'d>(old: &'d Definition, pipeline: &Pipeline) -> Vec<StepLocation<'d>> {
    let is_kept = |old: &StepLocation| {
        pipeline
            .steps()
            .any(|location| location.entry.step.summary() == old.entry.step.summary())
    };
    let Some(old) = counterpart(old, pipeline) else {
        return Vec::new();
    };
    old.steps()
        .filter(|location| location.entry.step.effect() == Effect::Local && !is_kept(location))
        .collect()
}

/// Returns an error if a publishing step has fewer approvals before it than it had in `old`.
pub fn dropped_approval(old: &Definition, pipeline: &Pipeline) -> Option<Problem> {
    let old = counterpart(old, pipeline)?;
    let old_steps = publishing_steps(old);
    let first = *old_steps.first()?;
    for step in publishing_steps(pipeline) {
        let old_step = closest_match(&old_steps, step).unwrap_or(first);
        let needed = approvals_before(old, old_step);
        let present = approvals_before(pipeline, step).len();
        if let Some(stage) = needed.get(present) {
            let message = format!(
                "stage {} needed an approval when this was built, in `{}`, but `{}` of `{}` would \
                 now go without it",
                stage.name, old.name, step.entry.name, pipeline.name
            );
            return Some(
                Problem::failed(message).hint("put `approval: manual` before it, or build again"),
            );
        }
    }
    None
}

fn publishing_steps(pipeline: &Pipeline) -> Vec<StepLocation<'_>> {
    pipeline
        .steps()
        .filter(|location| location.phase().is_some())
        .collect()
}

/// Returns the old step that `step` corresponds to. A step that was edited or moved is matched
/// with the last old step of its phase, which has the most approvals before it.
fn closest_match<'d>(
    old_steps: &[StepLocation<'d>],
    step: StepLocation,
) -> Option<StepLocation<'d>> {
    let same_phase = || old_steps.iter().filter(|old| old.phase() == step.phase());
    let same_settings = |old: &&StepLocation| old.entry.digest == step.entry.digest;
    let same_stage = |old: &&StepLocation| old.stage.name == step.stage.name;
    same_phase()
        .find(|old| same_settings(old) && same_stage(old))
        .or_else(|| same_phase().rfind(same_settings))
        .or_else(|| same_phase().find(same_stage))
        .or_else(|| same_phase().next_back())
        .copied()
}

fn approvals_before<'d>(pipeline: &'d Pipeline, location: StepLocation) -> Vec<&'d Stage> {
    let end = pipeline
        .stage_index(&location.stage.name)
        .map_or(0, |index| index + 1);
    pipeline.stages[..end]
        .iter()
        .filter(|stage| stage.needs_approval)
        .collect()
}
