//! Running a job's steps in order, and in a promotion never one of them twice.

use std::time::{Duration, Instant};

use super::job::Attempt;
use crate::definition::{Stage, StepLocation};
use crate::model::choices::Unknown;
use crate::model::event::Event;
use crate::model::run::{Status, StepRecord};
use crate::step::context::{Job, RunScope, Services, StepScope};
use crate::step::{Effect, Outcome, Phase};
use crate::support::parallel::locked;
use crate::{Problem, Result};

/// The journal key of a step as a whole.
const STEP: &str = "step";

/// What `when: failed` and `when: always` steps get after their job has timed out.
const CLEAN_UP: Duration = Duration::from_secs(60);

pub(super) fn run_all(
    attempt: &Attempt,
    services: &Services,
    records: &mut Vec<StepRecord>,
) -> Result<()> {
    let masker = &attempt.launch.secrets.masker;
    let mut failure: Option<Problem> = None;
    let mut cancellation = attempt.scope.cancellation.clone();
    let mut has_timed_out = false;
    for location in locations(attempt) {
        attempt
            .scope
            .catalog
            .create(&location.entry.step)?
            .prepare(&Job {
                scope: StepScope {
                    run: attempt.scope,
                    location,
                    secrets: attempt.launch.secrets,
                },
                services,
            })?;
    }
    for location in locations(attempt) {
        let name = masker.text(&location.entry.name);
        let is_over = failure
            .as_ref()
            .is_some_and(|problem| Status::after(problem) != Status::Failed);
        if is_over || !location.entry.when.allows(failure.is_some()) {
            records.push(StepRecord {
                name,
                status: Status::Skipped,
                ..StepRecord::default()
            });
            continue;
        }
        if failure.is_some()
            && cancellation.check().is_err()
            && !std::mem::replace(&mut has_timed_out, true)
        {
            cancellation = attempt.untimed.within(CLEAN_UP);
        }
        // First the log, which ends the last step's unfinished line.
        locked(&services.log).record(&format!("$ {name}"))?;
        services.listener.on(&Event::StepStarted {
            job: attempt.id,
            name: &name,
        });
        let (started, start) = (Instant::now(), locked(&services.log).length());
        let job = Job {
            scope: StepScope {
                run: RunScope {
                    cancellation: &cancellation,
                    ..attempt.scope
                },
                location,
                secrets: attempt.launch.secrets,
            },
            services,
        };
        let result = cancellation.check().and_then(|()| run_once(&job));
        let output = start..locked(&services.log).length();
        let status = match result {
            Ok(Outcome::Done) => Status::Passed,
            Ok(Outcome::Skipped(reason)) => job
                .remark(&format!("{name} skipped: {reason}"))
                .map(|()| Status::Skipped)?,
            Err(problem) => {
                let status = Status::after(&problem);
                failure = Some(
                    failure
                        .filter(|_| status == Status::Failed)
                        .unwrap_or(problem),
                );
                status
            }
        };
        let remarks = std::mem::take(&mut *locked(&services.remarks));
        records.push(StepRecord {
            name,
            status,
            milliseconds: started.elapsed().as_millis() as u64,
            remarks,
            output,
        });
    }
    failure.map_or(Ok(()), Err)
}

fn locations<'a>(attempt: &Attempt<'a>) -> impl Iterator<Item = StepLocation<'a>> {
    let (stage, job) = (attempt.stage, attempt.job);
    job.steps
        .iter()
        .enumerate()
        .map(move |(index, entry)| StepLocation {
            stage,
            job,
            index,
            entry,
        })
}

/// Whether a step's beginning and end go in the journal. Clean-up steps just run again.
pub(crate) fn is_journalled(scope: &StepScope) -> bool {
    let (pipeline, location) = (scope.run.pipeline, scope.location);
    match location.entry.step.effect() {
        Effect::Local => false,
        Effect::Publishes(_) => true,
        Effect::Unknown => {
            let mut so_far = pipeline.stages.iter().take(
                pipeline
                    .stage_index(&location.stage.name)
                    .map_or(0, |index| index + 1),
            );
            let is_releasing = pipeline.publishes()
                && so_far.any(|stage| stage.needs_approval || stage.publishes());
            let is_ordinary = [location.stage.when, location.entry.when]
                .iter()
                .all(|when| *when == crate::definition::When::Passed);
            is_ordinary && (pipeline.is_promotion() || is_releasing)
        }
    }
}

fn run_once(job: &Job) -> Result<Outcome> {
    let scope = &job.scope;
    let step = scope.run.catalog.create(&scope.location.entry.step)?;
    if !is_journalled(scope) {
        return step.run(job);
    }
    let journal = scope.journal();
    let is_command = step.effect() == Effect::Unknown;
    if is_done(scope)? {
        job.say("already done")?;
    } else if let Some(problem) = unknown_outcome(scope)? {
        return Err(problem);
    } else if scope.run.options.unknown == Some(Unknown::Skip) && journal.get(STEP)?.is_some() {
        job.remark("taken as done, by --unknown skip")?;
        journal.done(STEP, "")?;
    } else {
        if is_command {
            journal.intend(STEP, "")?;
        }
        let result = step.run(job);
        match &result {
            Ok(_) => journal.done(STEP, "")?,
            // A command that ended by itself has a known outcome; one that was stopped does not.
            Err(problem)
                if is_command
                    && job.cancellation().check().is_ok()
                    && Status::after(problem) == Status::Failed =>
            {
                journal.forget(STEP)?
            }
            Err(_) => {}
        }
        result?;
    }
    if !is_command {
        release_if_complete(scope)?;
    }
    Ok(Outcome::Done)
}

pub(in crate::engine) fn is_done(scope: &StepScope) -> Result<bool> {
    Ok(is_journalled(scope) && has_finished(&scope.run, scope.location)?)
}

pub(in crate::engine) fn has_finished(scope: &RunScope, location: StepLocation) -> Result<bool> {
    Ok(scope.journal(location).result(STEP)?.is_some())
}

pub(in crate::engine) fn was_cut_off(scope: &RunScope, location: StepLocation) -> Result<bool> {
    Ok(scope
        .journal(location)
        .get(STEP)?
        .is_some_and(|entry| !entry.is_done))
}

/// Makes a job that publishes nothing start from its first step. What was cut off stays in doubt.
pub(in crate::engine) fn start_over(scope: &RunScope, stage: &Stage, job: &str) -> Result<()> {
    let own = || stage.steps().filter(|location| location.job.name == job);
    if own().all(|location| location.phase().is_none()) {
        for location in own() {
            if has_finished(scope, location)? {
                scope.journal(location).forget(STEP)?;
            }
        }
    }
    Ok(())
}

/// The question for a person, if this step was cut off and they have not answered it.
pub(in crate::engine) fn unknown_outcome(scope: &StepScope) -> Result<Option<Problem>> {
    let was_cut_off = is_journalled(scope) && was_cut_off(&scope.run, scope.location)?;
    Ok(
        (was_cut_off && scope.run.options.unknown.is_none()).then(|| {
            Problem::waiting(format!(
                "`{}` was cut off, so it is unknown whether it took effect",
                scope.location.entry.name
            ))
            .decision_hint(
                "find out, then add `--unknown retry` to run it again or `--unknown skip` to take \
                 it as done",
            )
        }),
    )
}

/// Whether this attempt will pass over a command that an earlier one finished.
pub(super) fn skips_finished_commands(attempt: &Attempt) -> Result<bool> {
    for location in
        locations(attempt).filter(|location| location.entry.step.effect() == Effect::Unknown)
    {
        let scope = StepScope {
            run: attempt.scope,
            location,
            secrets: attempt.launch.secrets,
        };
        if is_journalled(&scope)
            && scope.journal().get(STEP)?.is_some_and(|entry| {
                entry.is_done || scope.run.options.unknown == Some(Unknown::Skip)
            })
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// For an attempt in a new workspace: no upload or artifact may lack what finished commands made.
///
/// Gives whether the person has chosen to go on without such files.
pub(super) fn face_lost_files(attempt: &Attempt) -> Result<bool> {
    let (mut finished, mut goes_without) = (Vec::new(), false);
    for location in locations(attempt) {
        let scope = StepScope {
            run: attempt.scope,
            location,
            secrets: attempt.launch.secrets,
        };
        let sends_files = matches!(
            location.phase(),
            Some(Phase::Stage | Phase::Upload | Phase::Announce)
        );
        match is_done(&scope)? {
            true if location.entry.step.effect() == Effect::Unknown => finished.push(location),
            false if sends_files => {
                goes_without |= settle(
                    &attempt.scope,
                    &mut finished,
                    &format!("`{}`", location.entry.name),
                )?;
            }
            _ => {}
        }
    }
    if !attempt.job.artifacts.is_empty() {
        goes_without |= settle(&attempt.scope, &mut finished, "the job's artifacts")?;
    }
    Ok(goes_without)
}

/// Does as `--unknown` says with the `finished` commands whose files `user` may need.
fn settle(scope: &RunScope, finished: &mut Vec<StepLocation>, user: &str) -> Result<bool> {
    match (finished.first(), scope.options.unknown) {
        (None, _) => Ok(false),
        (Some(_), Some(Unknown::Skip)) => Ok(true),
        (Some(_), Some(Unknown::Retry)) => finished
            .drain(..)
            .try_for_each(|location| scope.journal(location).clear())
            .map(|()| false),
        (Some(first), None) => {
            let step = &first.entry.name;
            let message = format!(
                "the workspace in which `{step}` ran is gone, so it is unknown whether {user} \
                 would miss files"
            );
            let hint = "add `--unknown retry` to run the job's commands again, or `--unknown \
                        skip` if they make nothing to upload or save";
            Err(Problem::waiting(message).decision_hint(hint))
        }
    }
}

fn release_if_complete(scope: &StepScope) -> Result<()> {
    let publishing: Vec<StepLocation> = scope
        .run
        .pipeline
        .steps()
        .filter(|location| location.phase().is_some())
        .collect();
    let has = |phase| {
        publishing
            .iter()
            .any(|location| location.phase() == Some(phase))
    };
    if has(Phase::Stage) && !has(Phase::Publish) {
        return Ok(());
    }
    for &location in &publishing {
        if !is_done(&StepScope { location, ..*scope })? {
            return Ok(());
        }
    }
    scope
        .run
        .project
        .store
        .mark_released(scope.run.candidate()?)
}
