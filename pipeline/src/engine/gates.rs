//! The gates of a promotion: today's, and those that its candidate was built under.

use super::Engine;
use crate::check::Review;
use crate::definition::{Definition, Pipeline, Place, StageRef};
use crate::run::Run;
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
pub(super) fn dropped_gates<'d>(old: &'d Definition, pipeline: &Pipeline) -> Vec<Place<'d>> {
    let is_kept = |old: &Place| {
        pipeline
            .steps()
            .any(|place| place.entry.step.summary() == old.entry.step.summary())
    };
    let places = counterpart(old, pipeline)
        .into_iter()
        .flat_map(Pipeline::steps);
    places
        .filter(|place| place.entry.step.effect() == Effect::Local && !is_kept(place))
        .collect()
}

/// The refusal, if a release needed more approvals in the older definition than it does today.
pub(super) fn dropped_approval(old: &Definition, pipeline: &Pipeline) -> Option<Problem> {
    let gated = |pipeline: &Pipeline| {
        let stages = pipeline.stages.iter().filter(|stage| stage.needs_approval);
        Vec::from_iter(stages.map(|stage| stage.name.clone()))
    };
    let old = counterpart(old, pipeline).filter(|old| old.publishes() && pipeline.publishes())?;
    let (then, now) = (gated(old), gated(pipeline));
    let stage = then
        .iter()
        .find(|stage| now.len() < then.len() && !now.contains(stage))?;
    Some(
        Problem::failed(format!(
            "stage {stage} needed an approval when this was built, and no longer does"
        ))
        .hint("put `approval: manual` back, or build again"),
    )
}
