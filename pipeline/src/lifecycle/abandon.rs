//! The rules for dropping what a promotion has only staged.

use super::facts::Facts;
use super::intent::Transition;
use super::journal::Writes;
use super::refusal::{Completion, Refusal};
use super::reopen;
use super::state::State;
use crate::model::run::Run;

pub(super) fn abandon(
    facts: &Facts,
    planned: &Run,
    have_upstreams_passed: bool,
) -> Result<Transition, Refusal> {
    let run = &facts.run;
    let nothing = |completion| Err(Refusal::NothingToAbandon(completion));
    match State::of(run) {
        State::Running => return Err(Refusal::Busy),
        // A promotion that is not in this store may have been staged from another machine.
        State::Planned if !(have_upstreams_passed && facts.pipeline.stages_uploads) => {
            return nothing(Completion::NotStarted);
        }
        State::Planned | State::Passed if run.released && facts.pipeline.publishes() => {
            return nothing(Completion::Released);
        }
        State::Passed if !facts.pipeline.publishes() => return nothing(Completion::Deployed),
        _ => {}
    }
    if let Writes::Public(public) = &facts.writes
        && !public.has_staged
    {
        return Err(Refusal::Public(public.clone()));
    }
    if !reopen::is_unchanged(run, planned) {
        return Err(Refusal::PlanChanged);
    }
    let mut run = planned.clone();
    run.problem = None;
    reopen::withdraw_cancelled_approvals(facts, &mut run);
    reopen::refuse_if_artifacts_used(facts, &run)?;
    Ok(Transition::Abandon(run))
}
