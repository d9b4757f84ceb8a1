//! The rules for starting a run that is not a promotion.

use super::facts::Facts;
use super::intent::Transition;
use super::refusal::Refusal;
use super::state::State;
use crate::model::run::{RunTrigger, Status};

pub(super) fn start(facts: &Facts) -> Result<Transition, Refusal> {
    let run = &facts.run;
    let pipeline = &facts.pipeline;
    if State::of(run) != State::Planned {
        return Err(Refusal::AlreadyStored);
    }
    if run.inputs.trigger == RunTrigger::Upstream {
        // Each set of upstream runs is followed once, however many processes notice that it passed.
        if facts.duplicate.is_some() || facts.paused_by.is_some() || pipeline.is_withdrawn {
            return Ok(Transition::None);
        }
        return Ok(Transition::Create(run.clone()));
    }
    if run.problem.is_some() {
        return Ok(Transition::Create(run.clone()));
    }
    if let Some(upstream) = &pipeline.promotes {
        return Err(Refusal::NeedsPromotion {
            upstream: upstream.clone(),
        });
    }
    // As with `promote`, an upstream build is published once.
    if pipeline.publishes()
        && pipeline.uses_upstream_build
        && let Some(duplicate) = &facts.duplicate
    {
        let other = duplicate.run.label.clone();
        match duplicate.run.status {
            Status::Running => return Err(Refusal::InProgress { other }),
            _ if !duplicate.has_written => {}
            Status::Passed => return Ok(Transition::None),
            _ => return Err(Refusal::PublishingBegun { other }),
        }
    }
    Ok(Transition::Create(run.clone()))
}
