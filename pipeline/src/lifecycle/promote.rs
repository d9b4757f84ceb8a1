//! The rules for starting or resuming a promotion.

use super::facts::Facts;
use super::intent::{PromoteIntent, Transition};
use super::refusal::Refusal;
use super::reopen;
use super::state::State;
use crate::Problem;
use crate::model::check::Review;
use crate::model::run::Run;
use crate::support::problem::Kind;

pub(super) fn promote(facts: &Facts, intent: PromoteIntent) -> Result<Transition, Refusal> {
    let proposed = propose(facts, intent)?;
    let Some(confirmed) = intent.confirmed else {
        return Ok(proposed);
    };
    let is_new = State::of(confirmed) == State::Planned;
    let mut run = confirmed.clone();
    run.problem = failed_check(confirmed);
    // A mistake in the command or the configuration is not worth a run in history. Without passed
    // upstream runs, a later try could not be recognised as the same promotion.
    let is_recordable = !is_new || intent.have_upstreams_passed;
    match &run.problem {
        Some(problem)
            if !is_recordable || matches!(problem.kind, Kind::Usage | Kind::Cancelled) =>
        {
            return Err(Refusal::CheckFailed(problem.clone()));
        }
        None if !is_recordable => return Err(Refusal::PlanChanged),
        _ => {}
    }
    match proposed {
        Transition::Create(_) if is_new && !has_started_since(&facts.run, confirmed) => {
            Ok(Transition::Create(run))
        }
        Transition::Resume(_) if reopen::is_unchanged(&facts.run, confirmed) => {
            // An edit may have reopened a stage that had passed.
            reopen::withdraw_cancelled_approvals(facts, &mut run);
            reopen::refuse_if_artifacts_used(facts, &run)?;
            Ok(Transition::Resume(run))
        }
        _ => Err(Refusal::PlanChanged),
    }
}

/// Chooses between a new run and the stored one. [`reconcile`](super::reconcile) reopens the latter's stages.
fn propose(facts: &Facts, intent: PromoteIntent) -> Result<Transition, Refusal> {
    let publishes = facts.pipeline.publishes();
    if intent.again && publishes {
        return Err(Refusal::ReleaseRepeated);
    }
    let create = Transition::Create(intent.new_run.clone());
    if intent.again {
        return Ok(create);
    }
    let mut replacement = None;
    if !publishes {
        replacement = facts.later_deployments.last();
    }
    match (State::of(&facts.run), replacement) {
        (State::Planned, _) => Ok(create),
        (State::Running, _) => Err(Refusal::InProgress {
            other: facts.run.label(),
        }),
        (State::Passed, None) => Ok(Transition::None),
        (State::Passed, Some(later)) => Err(Refusal::Replaced { by: later.clone() }),
        // Do not resume after a newer deployment: the target would hold parts of both.
        (_, Some(_)) => Ok(create),
        (_, None) => Ok(Transition::Resume(reopen::prepare(facts))),
    }
}

/// Whether the same promotion has been started by someone else since the plan was made.
fn has_started_since(stored: &Run, planned: &Run) -> bool {
    State::of(stored) != State::Planned && stored.started_at > planned.started_at
}

fn failed_check(run: &Run) -> Option<Problem> {
    let review = Review {
        checks: run.checks.clone(),
        ..Review::default()
    };
    review.refusal().cloned()
}
