//! Taking up a promotion under a definition that has been edited since its last try.

use super::Engine;
use super::jobs::{RunScope, journal};
use super::resume::first_open_stage;
use crate::definition::{Definition, Fetch, Job, Pipeline, Stage, StepLocation};
use crate::model::check::{Review, Verdict};
use crate::model::choices::Unknown;
use crate::model::run::{Run, Status};
use crate::step::journal_key;
use crate::{Problem, Result, schedule};

impl Engine {
    /// Reopens what is left of `run`, and gives the definition that it goes on under.
    pub(super) fn mend(
        &self,
        current: Definition,
        run: &mut Run,
        review: &mut Review,
    ) -> Result<Definition> {
        let store = &self.project.store;
        let stored = store.definition(run, self.catalog.as_ref())?;
        let (old, new) = (
            stored.pipeline(&run.pipeline)?,
            current.pipeline(&run.pipeline)?,
        );
        let scope = self.scope(&stored, old, run, &self.cancellation);
        let mended = reopened(&scope, new)?;
        let doubt = forgotten_doubt(&scope, &mended, new)?
            .filter(|_| self.options.unknown != Some(Unknown::Retry));
        let is_frozen = store.has_written(&run.id)? && !may_go_on_under(&scope, &current)?;
        let why_not = match doubt {
            _ if is_frozen => Some(Verdict::Warning(format!(
                "this promotion has begun to publish, so it keeps the {} of its last try; only \
                 credentials and unfinished commands can still be changed",
                stored.file
            ))),
            Some(step) => Some(Verdict::Failed(
                Problem::waiting(format!(
                    "`{step}` was cut off, and the edit would run it again"
                ))
                .hint(
                    "to allow that, add `--unknown retry`; to take it as done, undo the edit of \
                     that step and of all before it",
                ),
            )),
            None => None,
        };
        let (next, definition) = match why_not {
            Some(verdict) => {
                review.add("definition", verdict);
                (reopened(&scope, old)?, stored)
            }
            None => (mended, current),
        };
        if run.status != Status::Passed {
            *run = next;
        }
        Ok(definition)
    }
}

/// The promotion of `scope` with what is left of it reopened, in the shape of `new`.
///
/// A job that has been edited has not passed.
fn reopened(scope: &RunScope, new: &Pipeline) -> Result<Run> {
    let (old, mut run) = (scope.pipeline, scope.run.clone());
    // Once something is out, nothing is done twice. Only edits that leave it alone get this far.
    if !scope.project.store.has_written(&run.id)? {
        for job in outdated(scope, new)? {
            *run.rounds.entry(job).or_default() += 1;
        }
    }
    let mut stages = new.pending_stages();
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
    if let Some(start) = first_open_stage(&run) {
        schedule::reopen(&mut run.stages, start);
    }
    Ok(run)
}

/// The jobs, as `STAGE/JOB`, whose finished commands no longer count: those in which something that
/// is done has been edited, and all in the stages after them.
fn outdated(scope: &RunScope, new: &Pipeline) -> Result<Vec<String>> {
    let (old, mut all, mut follows_an_edit) = (scope.pipeline, Vec::new(), false);
    for stage in &new.stages {
        let before = old.stage_index(&stage.name).map(|index| &old.stages[index]);
        let mut is_edited = before.is_none_or(|before| before.jobs.len() != stage.jobs.len());
        for job in &stage.jobs {
            let earlier = before.and_then(|before| {
                Some((before, before.jobs.iter().find(|one| one.name == job.name)?))
            });
            let Some((before, earlier)) = earlier else {
                is_edited = true;
                continue;
            };
            let mut finished = 0;
            for location in before
                .steps()
                .filter(|location| location.job.name == job.name)
            {
                if journal::has_finished(scope, location)? {
                    finished = location.index + 1;
                }
            }
            let settled = match has_passed(scope.run, before, earlier) {
                true => usize::MAX,
                false => finished,
            };
            let stands = is_set_alike((old, before, earlier), (new, stage, job))
                && digests(earlier)
                    .take(settled)
                    .eq(digests(job).take(settled));
            if finished > 0 && (follows_an_edit || !stands) {
                all.push(format!("{}/{}", stage.name, job.name));
            }
            is_edited |= settled > 0 && !stands;
        }
        follows_an_edit |= is_edited;
    }
    Ok(all)
}

/// The name of a command that was cut off, if `run` under `new` would no longer know of that.
fn forgotten_doubt(scope: &RunScope, run: &Run, new: &Pipeline) -> Result<Option<String>> {
    for location in scope.pipeline.steps() {
        let key = journal_key(scope.run, location);
        if journal::was_cut_off(scope, location)?
            && new.steps().all(|other| journal_key(run, other) != key)
        {
            return Ok(Some(location.entry.name.clone()));
        }
    }
    Ok(None)
}

fn has_passed(run: &Run, stage: &Stage, job: &Job) -> bool {
    (run.stages.iter())
        .filter(|record| record.name == stage.name)
        .flat_map(|record| &record.jobs)
        .any(|record| record.name == job.name && record.status == Status::Passed)
}

/// Whether a promotion that has written something may go on under `current`.
///
/// It may if that sends the same files to the same places, and leaves alone what is done.
fn may_go_on_under(scope: &RunScope, current: &Definition) -> Result<bool> {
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
        let is_fixed = before.phase().or(after.phase()).is_some()
            || has_passed(scope.run, before.stage, before.job)
            || journal::has_finished(scope, before)?;
        if is_fixed && !is_alike {
            return Ok(false);
        }
    }
    Ok(true)
}

fn position(location: StepLocation<'_>) -> (&str, bool, &str, usize) {
    let StepLocation {
        stage, job, index, ..
    } = location;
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
