//! Taking up a promotion under a definition that has been edited since its last try.

use super::resume::first_open_stage;
use super::steps;
use crate::definition::{Definition, Fetch, Job, Pipeline, Place, Stage};
use crate::job::RunScope;
use crate::run::{Run, StageRecord, Status};
use crate::{Result, schedule};

/// Reopens what is left of a promotion that ran as `old`, in the shape of `new`.
///
/// A job that has been edited has not passed.
pub(super) fn reopen(run: &mut Run, old: &Pipeline, new: &Pipeline) {
    let mut stages = StageRecord::pending(new);
    for (record, stage) in stages.iter_mut().zip(&new.stages) {
        let mut earlier = run.stages.iter().zip(&old.stages);
        let Some((before, old_stage)) = earlier.find(|(before, _)| before.name == stage.name)
        else {
            continue;
        };
        let mut is_whole = old_stage.jobs.len() == stage.jobs.len();
        for (record, job) in record.jobs.iter_mut().zip(&stage.jobs) {
            let earlier = (before.jobs.iter().zip(&old_stage.jobs))
                .find(|(_, earlier)| earlier.name == job.name);
            match earlier {
                Some((done, earlier))
                    if is_set_alike((old, old_stage, earlier), (new, stage, job))
                        && digests(earlier).eq(digests(job)) =>
                {
                    record.clone_from(done);
                }
                _ => {
                    record.attempts = earlier.map_or(0, |(done, _)| done.attempts);
                    is_whole = false;
                }
            }
        }
        record.approved_by.clone_from(&before.approved_by);
        if is_whole {
            record.status = before.status;
        }
    }
    run.stages = stages;
    if let Some(start) = first_open_stage(run) {
        schedule::reopen(&mut run.stages, start);
    }
}

/// Whether a promotion that has written something may go on under `current`.
///
/// It may if that sends the same files to the same places, and leaves alone what is done.
pub(super) fn may_go_on_under(scope: &RunScope, current: &Definition) -> Result<bool> {
    let old = scope.pipeline;
    let Some(new) = current.find(&old.name) else {
        return Ok(false);
    };
    if push_target(scope.definition, old) != push_target(current, new)
        || !old.steps().map(position).eq(new.steps().map(position))
    {
        return Ok(false);
    }
    for (before, after) in old.steps().zip(new.steps()) {
        let is_alike = before.entry.digest == after.entry.digest
            && is_set_alike(
                (old, before.stage, before.job),
                (new, after.stage, after.job),
            );
        let has_passed = (scope.run.stages.iter())
            .filter(|stage| stage.name == before.stage.name)
            .flat_map(|stage| &stage.jobs)
            .any(|job| job.name == before.job.name && job.status == Status::Passed);
        let is_fixed = before.phase().or(after.phase()).is_some()
            || has_passed
            || steps::has_finished(scope, before)?;
        if is_fixed && !is_alike {
            return Ok(false);
        }
    }
    Ok(true)
}

fn position(place: Place<'_>) -> (&str, bool, &str, usize) {
    let Place {
        stage, job, index, ..
    } = place;
    (&stage.name, stage.needs_approval, &job.name, index)
}

/// The repository and the branch that a push goes to by default.
fn push_target<'d>(
    definition: &'d Definition,
    pipeline: &'d Pipeline,
) -> Option<[Option<&'d str>; 2]> {
    let releasing = definition.releasing(pipeline)?;
    Some([
        releasing
            .sources
            .first()
            .and_then(|source| source.url.as_deref()),
        releasing.release.as_ref()?.branch.as_deref(),
    ])
}

fn digests(job: &Job) -> impl Iterator<Item = &str> {
    job.steps.iter().map(|entry| &*entry.digest)
}

/// Whether two jobs get the same variables and files, and keep the same.
fn is_set_alike(old: (&Pipeline, &Stage, &Job), new: (&Pipeline, &Stage, &Job)) -> bool {
    let setting = |(pipeline, stage, job): (&Pipeline, &Stage, &Job)| {
        let fetch = |one: &Fetch| (one.from.clone(), one.path.to_string(), one.to.clone());
        (
            [&pipeline.env, &stage.env, &job.env].map(Clone::clone),
            Vec::from_iter(job.fetch.iter().map(|one| fetch(one))),
            Vec::from_iter(job.artifacts.iter().map(ToString::to_string)),
        )
    };
    setting(old) == setting(new)
}
