//! The gates of a promotion: today's, and those that its candidate was built under.

use super::Engine;
use crate::definition::{Definition, Pipeline, Stage, StageRef, StepLocation};
use crate::model::check::Review;
use crate::model::run::Run;
use crate::schedule::Lineage;
use crate::step::Effect;
use crate::{Problem, Result};

impl Engine<'_> {
    /// The definition that a run's candidate was built under.
    pub(super) fn built_under(&self, run: &Run) -> Result<Option<Definition>> {
        let build = run
            .candidate
            .as_ref()
            .map(|candidate| self.project.store.run(&candidate.run))
            .transpose()?;
        build
            .map(|build| self.project.store.definition(&build, self.catalog))
            .transpose()
    }

    /// The upstream stages that must have passed: today's, and those that `run` was built under.
    pub(super) fn gates(&self, pipeline: &Pipeline, run: &Run) -> Result<Vec<StageRef>> {
        let mut gates: Vec<StageRef> = pipeline
            .upstream
            .iter()
            .map(|upstream| upstream.value.clone())
            .collect();
        let built_under = self.built_under(run)?;
        for old in built_under
            .iter()
            .filter_map(|old| counterpart(old, pipeline))
            .flat_map(|old| &old.upstream)
        {
            if !gates.contains(old) {
                gates.push(old.value.clone());
            }
        }
        Ok(gates)
    }

    /// A run for each gate, and whether all have passed. Those that have none go in `review`.
    pub(super) fn upstreams(
        &self,
        gates: &[StageRef],
        fixed: &Lineage,
        review: &mut Review,
    ) -> Result<(Vec<(StageRef, Run)>, bool)> {
        if let Some(passed) = self.agreeing_upstreams(gates, fixed)? {
            return Ok((passed, true));
        }
        let (store, mut fixed, mut found) = (&self.project.store, fixed.clone(), Vec::new());
        for gate in gates {
            let mut offered = store.agreeing(&gate.pipeline, Some(&gate.stage), &fixed)?;
            offered.extend(store.agreeing(&gate.pipeline, None, &fixed)?);
            match offered.first() {
                Some((id, lineage)) => {
                    fixed = fixed.joined(lineage);
                    found.push((gate.clone(), store.run(id)?));
                }
                None => review.check(
                    "upstream",
                    Err(
                        Problem::failed(format!("{gate} has not run for this build")).hint(
                            "choose a build that has passed it; `shipway history` lists them",
                        ),
                    ),
                ),
            }
        }
        if found.is_empty()
            && let Some(problem) = review.refusal()
        {
            return Err(problem.clone());
        }
        Ok((found, false))
    }
}

/// What `pipeline` was in an older definition. Renaming a publishing pipeline sheds no gates.
fn counterpart<'d>(old: &'d Definition, pipeline: &Pipeline) -> Option<&'d Pipeline> {
    let shares_an_upstream = |other: &&Pipeline| {
        other.upstream.iter().any(|theirs| {
            pipeline
                .upstream
                .iter()
                .any(|own| own.pipeline == theirs.pipeline)
        })
    };
    let renamed = || {
        old.pipelines
            .iter()
            .filter(|other| other.publishes() && pipeline.publishes())
            .find(shares_an_upstream)
    };
    old.find(&pipeline.name).or_else(renamed)
}

/// The checking steps that the older definition had for `pipeline`, and today's lacks.
pub(super) fn dropped_gates<'d>(old: &'d Definition, pipeline: &Pipeline) -> Vec<StepLocation<'d>> {
    let is_kept = |old: &StepLocation| {
        pipeline
            .steps()
            .any(|location| location.entry.step.summary() == old.entry.step.summary())
    };
    let locations = counterpart(old, pipeline)
        .into_iter()
        .flat_map(Pipeline::steps);
    locations
        .filter(|location| location.entry.step.effect() == Effect::Local && !is_kept(location))
        .collect()
}

/// The refusal, if a publishing step stands behind fewer approvals than in the older definition.
pub(super) fn dropped_approval<'d>(old: &'d Definition, pipeline: &'d Pipeline) -> Option<Problem> {
    let old = counterpart(old, pipeline)?;
    let publishing =
        |pipeline| Pipeline::steps(pipeline).filter(|location| location.phase().is_some());
    let first = publishing(old).next()?;
    publishing(pipeline).find_map(|location| {
        // A step that has been edited or moved is held to the strictest of its kind.
        let kind = || publishing(old).filter(|other| other.phase() == location.phase());
        let like = kind()
            .find(|other| {
                other.entry.digest == location.entry.digest
                    && other.stage.name == location.stage.name
            })
            .or_else(|| {
                kind()
                    .filter(|other| other.entry.digest == location.entry.digest)
                    .last()
            })
            .or_else(|| kind().find(|other| other.stage.name == location.stage.name))
            .or_else(|| kind().last());
        let needed = approvals_before(old, like.unwrap_or(first));
        let stage = needed.get(approvals_before(pipeline, location).len())?;
        let message = format!(
            "stage {} needed an approval when this was built, in `{}`, but `{}` of `{}` would now \
             go without it",
            stage.name, old.name, location.entry.name, pipeline.name
        );
        Some(Problem::failed(message).hint("put `approval: manual` before it, or build again"))
    })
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
