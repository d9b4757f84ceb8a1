//! Finds the checks and approvals that a pipeline has lost since a candidate was built.

use super::job::StepEntry;
use super::pipeline::{Definition, Pipeline, Stage, StageRef, StepLocation};
use super::step_spec::Effect;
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

/// Returns the checking steps that `pipeline` had in `old` and no longer has. A step whose
/// settings have changed counts as dropped, because it may check less.
pub fn dropped_gates<'d>(old: &'d Definition, pipeline: &Pipeline) -> Vec<StepLocation<'d>> {
    let is_kept = |old: &StepLocation| {
        pipeline
            .steps()
            .any(|location| is_same_check(location.entry, old.entry))
    };
    let Some(old) = counterpart(old, pipeline) else {
        return Vec::new();
    };
    old.steps()
        .filter(|location| location.entry.step.effect() == Effect::Local && !is_kept(location))
        .collect()
}

/// The digest covers a step's kind, its settings and its `dir`, `when` and `env`. It does not cover
/// the patterns of a job's `reports`, which check nothing before a promotion.
fn is_same_check(one: &StepEntry, other: &StepEntry) -> bool {
    one.digest == other.digest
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

#[cfg(test)]
mod tests {
    use schemars::{Schema, SchemaGenerator};

    use super::*;
    use crate::definition::{Needs, ReleaseSettings, StepDescription, StepKinds};
    use crate::support::yaml::{Error, Node};

    /// Two kinds of checking step, which have the same summary whatever their settings.
    struct Checks;

    impl StepKinds for Checks {
        fn names(&self) -> Vec<&'static str> {
            vec!["coverage", "lint"]
        }

        fn describe(&self, _: &str, _: &Node) -> Result<StepDescription, Error> {
            Ok(StepDescription {
                summary: "check".to_owned(),
                effect: Effect::Local,
                needs: Needs::default(),
                values: Vec::new(),
                shards: 1,
                is_analysis: false,
                is_staged_until_done: false,
                keys_excluded_from_digest: Vec::new(),
            })
        }

        fn schemas(&self, _: &mut SchemaGenerator) -> Vec<Schema> {
            Vec::new()
        }

        fn check_release(&self, _: &ReleaseSettings) -> Result<(), Error> {
            Ok(())
        }
    }

    fn definition(step: &str) -> Definition {
        let text = format!("pipelines: {{app: {{stages: [{{name: s, steps: [{step}]}}]}}}}");
        Definition::parse("pipeline.yaml", text, &Checks).unwrap()
    }

    fn is_dropped_by(new_step: &str) -> bool {
        let old = definition("{coverage: {min: 90}}");
        !dropped_gates(&old, &definition(new_step).pipelines[0]).is_empty()
    }

    #[test]
    fn a_check_with_weaker_settings_counts_as_dropped() {
        assert!(is_dropped_by("{coverage: {min: 10}}"));
    }

    #[test]
    fn a_check_of_another_kind_with_the_same_summary_counts_as_dropped() {
        assert!(is_dropped_by("{lint: {min: 90}}"));
    }

    #[test]
    fn a_check_that_is_only_renamed_is_kept() {
        assert!(!is_dropped_by("{name: other, coverage: {min: 90}}"));
    }
}
