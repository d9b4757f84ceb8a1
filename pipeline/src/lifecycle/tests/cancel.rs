//! What a cancel means for a later resume.

use super::fixtures::*;
use crate::lifecycle::{Intent, Refusal, State};
use crate::model::run::Status::*;

#[test]
fn a_cancel_withdraws_the_approval_and_a_failure_or_crash_does_not() {
    for (status, is_cancel_requested, is_kept) in [
        (Cancelled, false, false),
        (Interrupted, true, false),
        (Interrupted, false, true),
        (Failed, false, true),
    ] {
        let mut facts = facts_of(DEPLOYMENT, status, &[Passed, status]);
        facts.is_cancel_requested = is_cancel_requested;
        for stage in &mut facts.run.stages {
            stage.approved_by = Some("approver".to_owned());
        }
        let run = facts.run.clone();
        for intent in [RERUN, Intent::Promote(promote(&run, None)), abandon(&run)] {
            let stages = resumed(&facts, intent).stages;
            assert!(stages[0].approved_by.is_some());
            assert_eq!(stages[1].approved_by.is_some(), is_kept, "{status}");
        }
    }
}

#[test]
fn a_passed_stage_that_is_reopened_after_a_cancel_needs_a_new_approval() {
    let mut facts = facts_in(State::Passed, DEPLOYMENT);
    facts.run.status = Cancelled;
    let mut shown = facts.run.clone();
    shown.stages[1].status = Pending;
    for intent in [
        rerun("second"),
        Intent::Promote(promote(&shown, Some(&shown))),
    ] {
        assert_eq!(resumed(&facts, intent).stages[1].approved_by, None);
    }
}

#[test]
fn only_a_build_that_publishes_nothing_keeps_its_approval_after_a_cancel() {
    for (pipeline, is_kept) in [(DEPLOYMENT, true), (RELEASE, false)] {
        let mut facts = facts_of(pipeline, Cancelled, &[Passed, Cancelled]);
        facts.pipeline.has_upstream = false;
        facts.run.stages[1].approved_by = Some("approver".to_owned());
        assert_eq!(
            resumed(&facts, RERUN).stages[1].approved_by.is_some(),
            is_kept
        );
    }
}

#[test]
fn a_run_that_was_told_to_stop_is_not_recovered() {
    let mut facts = facts_in(State::Interrupted, DEPLOYMENT);
    assert_eq!(
        statuses(&resumed(&facts, Intent::Recover)),
        [Pending, Pending]
    );
    facts.is_cancel_requested = true;
    assert_eq!(refusal(&facts, Intent::Recover), Refusal::NotInterrupted);
}
