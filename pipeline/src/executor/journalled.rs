//! Recording the start and end of a step in its journal, so that it is never repeated by accident.

use super::resume::{self, Action, StepState};
use crate::definition::Effect;
use crate::lifecycle::STEP_ENTRY;
use crate::model::choices::Unknown;
use crate::model::run::Status;
use crate::step::context::{JobContext, StepContext};
use crate::step::{Journal, Outcome, Step};
use crate::{Problem, Result};

pub(crate) fn recorded_state(journal: &Journal) -> Result<StepState> {
    Ok(match journal.get(STEP_ENTRY)? {
        None => StepState::NotStarted,
        Some(entry) if entry.is_done => StepState::Finished,
        Some(_) => StepState::Interrupted,
    })
}

/// Like [`recorded_state`], but a step that is not journalled always counts as not started.
pub(crate) fn state(step: &StepContext) -> Result<StepState> {
    if step.is_journalled() {
        recorded_state(&step.journal())
    } else {
        Ok(StepState::NotStarted)
    }
}

/// Makes the job with these journals start from its first step, unless it publishes.
///
/// An interrupted step stays interrupted.
pub(crate) fn start_over(journals: &[Journal]) -> Result<()> {
    if journals.iter().any(|journal| journal.is_write) {
        return Ok(());
    }
    for journal in journals {
        if recorded_state(journal)? == StepState::Finished {
            journal.forget(STEP_ENTRY)?;
        }
    }
    Ok(())
}

/// Returns the question that a person must answer about an interrupted step.
pub(crate) fn unknown_outcome(step_name: &str) -> Problem {
    Problem::waiting(format!(
        "`{step_name}` was cut off, so it is unknown whether it took effect"
    ))
    .decision_hint(
        "find out, then add `--unknown retry` to run it again or `--unknown skip` to take it as \
         done",
    )
}

/// Runs a step, unless its journal shows that an earlier attempt has.
pub(super) fn run_once(
    step: &dyn Step,
    job: &JobContext,
    choice: Option<Unknown>,
) -> Result<Outcome> {
    if !job.step.is_journalled() {
        return step.run(job);
    }
    let journal = job.step.journal();
    let is_command = job.step.entry.step.effect() == Effect::Unknown;
    match resume::action(recorded_state(&journal)?, choice) {
        Action::Ask => return Err(unknown_outcome(&job.step.entry.name)),
        Action::AlreadyDone => job.say("already done")?,
        Action::AssumeDone => {
            job.remark("taken as done, by --unknown skip")?;
            journal.done(STEP_ENTRY, "")?;
        }
        Action::Run if is_command => run_command(step, job, &journal)?,
        // A publishing step journals its own actions, and works out what is left to do.
        Action::Run => {
            step.run(job)?;
            journal.done(STEP_ENTRY, "")?;
        }
    }
    if !is_command {
        job.step.release()?.ledger.mark_released_if_complete()?;
    }
    Ok(Outcome::Done)
}

fn run_command(step: &dyn Step, job: &JobContext, journal: &Journal) -> Result<()> {
    journal.intend(STEP_ENTRY, "")?;
    let Err(problem) = step.run(job) else {
        return journal.done(STEP_ENTRY, "");
    };
    let was_stopped = job.cancellation().check().is_err();
    if resume::has_known_outcome(Status::after(&problem), was_stopped) {
        journal.forget(STEP_ENTRY)?;
    }
    Err(problem)
}
