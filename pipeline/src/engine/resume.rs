//! Taking up a run that has stopped, with its original inputs and definition.

use super::driver::ActiveRun;
use super::group::RunGroup;
use super::jobs::journal;
use super::{Engine, Finished, deployment};
use crate::definition::Definition;
use crate::model::run::{Run, StageRecord, Status};
use crate::{Problem, Result, schedule};
use std::sync::Arc;

impl Engine {
    /// Opens the gate that `run` waits at, and carries on.
    pub fn approve(&self, run: &Run, stage: &str) -> Result<Finished> {
        let definition = Arc::new(self.project.store.definition(run, self.catalog.as_ref())?);
        let index = run.stage_index(stage)?;
        if !definition.pipeline(&run.pipeline)?.stages[index].needs_approval {
            return Err(Problem::usage(format!(
                "stage {stage} of {} needs no approval",
                run.label()
            ))
            .hint(format!(
                "see what it waits for with `shipway show {}`",
                run.label()
            )));
        }
        // Of several that wait at a gate, any may be chosen.
        deployment::refuse_to_mix(
            &self.project.store,
            definition.pipeline(&run.pipeline)?,
            run,
            |other| other.status == Status::Passed && other.number > run.number,
        )?;
        self.carry_on(&definition, run, false, |run| {
            let record = &run.stages[index];
            if let Some(user) = &record.approved_by {
                return Err(Problem::failed(format!(
                    "stage {stage} of {} was already approved by {user}",
                    run.label()
                ))
                .hint(format!(
                    "to try it again, use `shipway rerun {}`, which takes the same flags",
                    run.label()
                )));
            }
            if record.status != Status::Waiting {
                return Err(Problem::failed(format!(
                    "stage {stage} of {} is {}, not waiting for approval",
                    run.label(),
                    record.status
                ))
                .hint(match record.status {
                    Status::Cancelled => {
                        format!("take the run up again with `shipway rerun {}`", run.label())
                    }
                    _ => "the stages before it must pass first".to_owned(),
                }));
            }
            run.stages[index].approved_by = Some(self.project.user());
            schedule::reopen(&mut run.stages, index);
            Ok(())
        })
    }

    /// Runs again the jobs that did not pass; of a `stage` that passed, all.
    pub fn rerun(&self, run: &Run, stage: Option<&str>) -> Result<Finished> {
        let definition = Arc::new(self.project.store.definition(run, self.catalog.as_ref())?);
        let named = stage.map(|stage| run.stage_index(stage)).transpose()?;
        let has_written = self.project.store.has_written(&run.id)?;
        let pipeline = definition.pipeline(&run.pipeline)?;
        let repeats_all = |first: &StageRecord| {
            first.status == Status::Passed
                || first.jobs.iter().all(|job| job.status != Status::Passed)
        };
        let is_whole = named == Some(0) && run.stages.first().is_some_and(repeats_all);
        if !is_whole {
            deployment::refuse_to_mix(&self.project.store, pipeline, run, |_| true)?;
        }
        self.carry_on(&definition, run, named.is_some(), |run| {
            let first_open = first_open_stage(run);
            let label = run.label();
            let start = match (named, first_open) {
                (Some(named), Some(open)) if named > open => {
                    return Err(Problem::failed(format!(
                        "stage {} of {label} has not passed, and comes first",
                        run.stages[open].name
                    ))
                    .hint(format!("use `shipway rerun {label}`")));
                }
                (Some(named), _)
                    if run.stages[named].status == Status::Passed
                        && (has_written || (run.released && run.owns_candidate())) =>
                {
                    return Err(Problem::failed(format!(
                        "{label} has been published, so its passed stages cannot be rerun"
                    ))
                    .hint("start a new build with `shipway run`"));
                }
                (None, None) if run.status == Status::Passed => {
                    return Err(Problem::usage(format!("nothing failed in {label}")).hint(
                        format!(
                            "to repeat a stage all the same, name it: `shipway rerun {label} \
                             STAGE`"
                        ),
                    ));
                }
                _ => named.or(first_open).unwrap_or(run.stages.len()),
            };
            if run.purged {
                return Err(
                    Problem::failed(format!("the artifacts of {label} have been purged"))
                        .hint("start a new build with `shipway run`"),
                );
            }
            schedule::reopen(&mut run.stages, start);
            Ok(())
        })
    }

    /// Runs again only what was cut off. A job that had failed keeps its result.
    pub fn take_up(&self, run: &Run) -> Result<Finished> {
        let definition = Arc::new(self.project.store.definition(run, self.catalog.as_ref())?);
        let pipeline = definition.pipeline(&run.pipeline)?;
        deployment::refuse_to_mix(&self.project.store, pipeline, run, |_| true)?;
        self.carry_on(&definition, run, false, |run| {
            schedule::reopen_interrupted(&mut run.stages);
            Ok(())
        })
    }

    /// With `start_over`, the reopened jobs of a promotion repeat even their finished commands.
    fn carry_on(
        &self,
        definition: &Arc<Definition>,
        run: &Run,
        start_over: bool,
        change: impl Fn(&mut Run) -> Result<()>,
    ) -> Result<Finished> {
        let pipeline = definition.pipeline(&run.pipeline)?;
        if run.inputs.lineage.run_of(&run.pipeline).is_none() || run.inputs.sources.is_empty() {
            return Err(Problem::failed(format!(
                "{} never started, so it has nothing to repeat",
                run.label()
            ))
            .hint(format!("start it anew with `shipway run {}`", run.pipeline)));
        }
        // All that can refuse is tried on a copy first, so that a refusal changes nothing.
        let mut preview = run.clone();
        if run.status != Status::Running {
            change(&mut preview)?;
        }
        let start = first_open_stage(&preview).unwrap_or(pipeline.stages.len());
        // A stage that publishes is checked again as it starts; a deployment is only by `promote`.
        let refusal = run.checks.iter().find_map(|check| check.problem());
        let is_checked_again = pipeline
            .stages
            .get(start)
            .is_none_or(|stage| stage.publishes());
        if let Some(refusal) = refusal.filter(|_| pipeline.is_promotion() && !is_checked_again) {
            return Err(Problem::failed(format!(
                "{} was refused, so it has nothing to repeat: {refusal}",
                run.label()
            ))
            .hint(format!(
                "see its checks with `shipway show {}`, and then promote again",
                run.label()
            )));
        }
        let is_approved = |stage: &crate::definition::Stage| {
            preview
                .stages
                .iter()
                .any(|own| own.name == stage.name && own.approved_by.is_some())
        };
        let stages = pipeline.stages_until_gate(start, is_approved);
        // Publishing checks every later step first, and `publish` acts for earlier ones.
        let stages = if stages.iter().any(|stage| stage.publishes()) {
            &pipeline.stages
        } else {
            stages
        };
        let secrets = self
            .gather_secrets(definition, pipeline, stages)?
            .complete()?;
        let launch = RunGroup::new(self, definition.clone(), secrets);
        let draft = match run.candidate {
            None => launch.draft(pipeline, &run.inputs.sources)?,
            Some(_) => None,
        };
        if draft.is_none() {
            launch.unlock_key(pipeline, &preview)?;
        }
        let (mut run, lease) = self.project.store.resume(&run.id, definition, change)?;
        let scope = self.scope(definition, pipeline, &run, &self.cancellation);
        for (stage, record) in pipeline
            .stages
            .iter()
            .zip(&run.stages)
            .filter(|_| start_over)
        {
            (record
                .jobs
                .iter()
                .filter(|job| job.status == Status::Pending))
            .try_for_each(|job| journal::start_over(&scope, stage, &job.name))?;
        }
        run.problem = draft.and_then(|draft| launch.make_candidate(&*draft, &mut run).err());
        super::driver::spawn(launch, ActiveRun::new(run, lease))?.wait()
    }
}

/// The first stage that still has something to do.
pub(super) fn first_open_stage(run: &Run) -> Option<usize> {
    let is_unfinished = |status: Status| !matches!(status, Status::Passed | Status::Skipped);
    let unfinished = run
        .stages
        .iter()
        .position(|stage| is_unfinished(stage.status));
    let passed_before = |end: usize| {
        run.stages[..end]
            .iter()
            .rposition(|stage| stage.status == Status::Passed)
            .map_or(0, |last| last + 1)
    };
    // Skipped stages are judged again: they may have been skipped only because the run ended.
    let start = passed_before(unfinished.unwrap_or(run.stages.len()));
    (run.status != Status::Passed && start < run.stages.len()).then_some(start)
}
