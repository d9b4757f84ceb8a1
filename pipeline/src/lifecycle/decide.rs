//! The one function that decides what an intent does to a run.

use jiff::Timestamp;

use super::facts::Facts;
use super::intent::{Intent, Transition};
use super::refusal::Refusal;
use super::state::State;
use super::{abandon, ending, promote, resume, start};
use crate::model::run::{RunTrigger, Status};

pub fn decide(facts: &Facts, intent: Intent, now: Timestamp) -> Result<Transition, Refusal> {
    if let Some(by) = &facts.paused_by
        && is_blocked_by_pause(facts, intent)
    {
        return Err(Refusal::Paused { by: by.clone() });
    }
    match intent {
        Intent::Start => start::start(facts),
        Intent::Promote(intent) => promote::promote(facts, intent),
        Intent::Approve { stage, user } => resume::approve(facts, stage, user),
        Intent::Rerun { stage } => resume::rerun(facts, stage),
        Intent::Recover => resume::recover(facts),
        Intent::Abandon {
            planned,
            have_upstreams_passed,
        } => abandon::abandon(facts, planned, have_upstreams_passed),
        Intent::Cancel => cancel(facts, now),
        Intent::TakeTurn => resume::take_turn(facts),
    }
}

/// A pause refuses what people ask for. What is already running goes on, and can be cancelled.
fn is_blocked_by_pause(facts: &Facts, intent: Intent) -> bool {
    match intent {
        Intent::Start => facts.run.inputs.trigger == RunTrigger::Manual,
        Intent::Recover | Intent::Cancel | Intent::TakeTurn => false,
        _ => true,
    }
}

fn cancel(facts: &Facts, now: Timestamp) -> Result<Transition, Refusal> {
    match State::of(&facts.run) {
        State::Planned => Err(Refusal::NotStored),
        State::Running => Ok(Transition::RequestCancel),
        _ if facts.run.status == Status::Waiting => {
            let mut run = facts.run.clone();
            ending::close(&mut run, Status::Cancelled, now);
            Ok(Transition::Cancel(run))
        }
        _ => Err(Refusal::AlreadyEnded),
    }
}
