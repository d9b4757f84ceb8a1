//! Starting runs, and what a pause refuses.

use super::fixtures::*;
use crate::Problem;
use crate::lifecycle::{Intent, State};
use crate::model::run::RunTrigger;
use crate::model::run::Status::*;

#[test]
fn a_pause_refuses_what_people_ask_for_but_not_a_cancel_or_a_recovery() {
    let mut facts = facts_in(State::Interrupted, DEPLOYMENT);
    facts.paused_by = Some("operator".to_owned());
    let run = facts.run.clone();
    for intent in [
        Intent::Promote(promote(&run, None)),
        APPROVE,
        RERUN,
        abandon(&run),
    ] {
        assert_eq!(outcome(&facts, intent), "Paused");
    }
    assert_eq!(outcome(&facts, Intent::Recover), "Resume");
    assert_eq!(outcome(&facts, Intent::Cancel), "AlreadyEnded");
}

#[test]
fn a_pause_refuses_a_manual_start_and_holds_back_a_downstream_one() {
    let mut facts = facts_in(State::Planned, CONTINUOUS);
    facts.paused_by = Some("operator".to_owned());
    for (trigger, expected) in [
        (RunTrigger::Manual, "Paused"),
        (RunTrigger::Upstream, "None"),
        (RunTrigger::Commit, "Create"),
    ] {
        facts.run.inputs.trigger = trigger;
        assert_eq!(outcome(&facts, Intent::Start), expected);
    }
}

#[test]
fn upstream_runs_are_followed_once_and_never_by_a_withdrawn_pipeline() {
    let mut facts = with_duplicate(CONTINUOUS, Failed, false);
    facts.run.inputs.trigger = RunTrigger::Upstream;
    assert_eq!(outcome(&facts, Intent::Start), "None");
    facts.duplicate = None;
    assert_eq!(outcome(&facts, Intent::Start), "Create");
    facts.pipeline.is_withdrawn = true;
    assert_eq!(outcome(&facts, Intent::Start), "None");
}

#[test]
fn a_start_that_failed_is_recorded_even_for_a_manual_pipeline() {
    let mut facts = facts_in(State::Planned, DEPLOYMENT);
    facts.run.problem = Some(Problem::failed("no such branch"));
    assert_eq!(outcome(&facts, Intent::Start), "Create");
}

#[test]
fn an_upstream_build_is_published_by_one_run() {
    for (status, has_written, expected) in [
        (Running, false, "InProgress"),
        (Passed, true, "None"),
        (Failed, true, "PublishingBegun"),
        (Failed, false, "Create"),
    ] {
        let facts = with_duplicate(CONTINUOUS, status, has_written);
        assert_eq!(outcome(&facts, Intent::Start), expected);
    }
}

#[test]
fn a_pipeline_with_a_build_of_its_own_may_publish_again() {
    for own in ["release: {}", "source: {branch: main}"] {
        let facts = with_duplicate(&format!("{own}, {CONTINUOUS}"), Passed, true);
        assert_eq!(outcome(&facts, Intent::Start), "Create");
    }
}
