//! Approving, rerunning and recovering runs.

use super::fixtures::*;
use crate::lifecycle::{Intent, Refusal, State, Writes, first_open_stage};
use crate::model::run::Status::*;

#[test]
fn approving_records_the_user_and_reopens_only_that_stage() {
    let run = resumed(&facts_in(AT_GATE, DEPLOYMENT), APPROVE);
    assert_eq!(run.stages[1].approved_by.as_deref(), Some("approver"));
    assert_eq!(statuses(&run), [Passed, Pending]);
}

#[test]
fn only_a_known_stage_with_a_gate_can_be_approved() {
    let facts = facts_in(AT_GATE, DEPLOYMENT);
    for (stage, expected) in [("first", "NeedsNoApproval"), ("third", "NoSuchStage")] {
        let user = "approver";
        assert_eq!(outcome(&facts, Intent::Approve { stage, user }), expected);
    }
}

#[test]
fn the_hint_after_a_refused_approval_fits_the_stage() {
    let run = facts_in(State::Failed, DEPLOYMENT).run;
    for (status, expected) in [
        (Cancelled, "rerun"),
        (Waiting, "show"),
        (Skipped, "pass first"),
    ] {
        let stage = run.stages[1].name.clone();
        let problem = Refusal::NotAwaitingApproval { stage, status }.into_problem(&run);
        assert!(problem.hint.unwrap().contains(expected));
    }
}

#[test]
fn a_waiting_deployment_is_overtaken_only_by_a_newer_one_that_finished() {
    for (later, expected) in [
        (other(6, Passed), "Overtaken"),
        (other(6, Waiting), "Resume"),
        (other(4, Passed), "Resume"),
    ] {
        let mut facts = facts_in(AT_GATE, DEPLOYMENT);
        facts.later_deployments = vec![later];
        assert_eq!(outcome(&facts, APPROVE), expected);
    }
}

#[test]
fn a_partly_done_deployment_does_not_take_its_turn_after_a_newer_one() {
    for (first, later, expected) in [
        (Passed, other(6, Passed), "Overtaken"),
        (Passed, other(4, Passed), "None"),
        (Pending, other(6, Passed), "None"),
    ] {
        let mut facts = facts_of(DEPLOYMENT, Running, &[first, Pending]);
        facts.run.stages[0].jobs[0].earlier_start = Some(at(1));
        facts.later_deployments = vec![later];
        facts.paused_by = Some("operator".to_owned());
        assert_eq!(outcome(&facts, Intent::TakeTurn), expected);
    }
}

#[test]
fn no_way_of_resuming_mixes_a_deployment_with_a_later_one() {
    let mut facts = facts_of(DEPLOYMENT, Interrupted, &[Passed, Interrupted]);
    facts.later_deployments = vec![other(4, Failed)];
    for intent in [RERUN, rerun("second"), Intent::Recover] {
        assert_eq!(outcome(&facts, intent), "Overtaken");
    }
}

#[test]
fn a_deployment_that_was_still_queued_is_not_recovered_over_a_newer_one() {
    for (number, expected) in [(4, "Resume"), (6, "Overtaken")] {
        let mut facts = facts_of(DEPLOYMENT, Interrupted, &[Pending, Pending]);
        facts.later_deployments = vec![other(number, Passed)];
        assert_eq!(outcome(&facts, Intent::Recover), expected);
    }
}

#[test]
fn a_later_run_is_no_obstacle_to_a_release_a_build_or_a_deployment_that_did_nothing() {
    let automatic = DEPLOYMENT.replace("trigger: manual, ", "");
    for mut facts in [
        facts_in(State::Failed, RELEASE),
        facts_in(State::Failed, &automatic),
        facts_of(DEPLOYMENT, Cancelled, &[Skipped, Skipped]),
    ] {
        facts.later_deployments = vec![other(6, Passed)];
        assert_eq!(outcome(&facts, RERUN), "Resume");
    }
}

#[test]
fn an_overtaken_deployment_can_be_rerun_only_from_its_very_first_job() {
    let mut facts = facts_of(TWO_JOBS, Failed, &[Passed, Failed]);
    facts.later_deployments = vec![other(6, Passed)];
    assert_eq!(job_statuses(&resumed(&facts, rerun("first"))), [Pending; 3]);
    facts.run = facts_of(TWO_JOBS, Failed, &[Failed, Skipped]).run;
    assert_eq!(outcome(&facts, rerun("first")), "Resume");
    facts.run.stages[0].jobs[0].status = Passed;
    assert_eq!(outcome(&facts, rerun("first")), "Overtaken");
}

#[test]
fn a_rerun_starts_after_the_last_passed_stage_and_cannot_skip_an_open_one() {
    let facts = facts_of(DEPLOYMENT, Failed, &[Passed, Failed]);
    assert_eq!(statuses(&resumed(&facts, RERUN)), [Passed, Pending]);
    assert_eq!(
        statuses(&resumed(&facts, rerun("second"))),
        [Passed, Pending]
    );
    let facts = facts_of(DEPLOYMENT, Failed, &[Skipped, Passed]);
    assert_eq!(statuses(&resumed(&facts, RERUN)), [Skipped, Passed]);
    let facts = facts_of(DEPLOYMENT, Failed, &[Failed, Passed]);
    assert_eq!(outcome(&facts, rerun("second")), "EarlierStageOpen");
}

#[test]
fn a_passed_stage_is_not_rerun_once_its_run_has_published() {
    let mut facts = facts_of(RELEASE, Failed, &[Passed, Failed]);
    facts.run.released = true;
    assert_eq!(outcome(&facts, rerun("first")), "Resume");
    facts.writes = Writes::Staged;
    assert_eq!(outcome(&facts, rerun("first")), "Published");
    assert_eq!(outcome(&facts, rerun("second")), "Resume");
}

#[test]
fn a_passed_stage_of_a_released_build_is_not_rerun() {
    let mut facts = facts_in(State::Passed, DEPLOYMENT);
    give_candidate(&mut facts.run);
    assert_eq!(outcome(&facts, rerun("first")), "Resume");
    facts.run.released = true;
    assert_eq!(outcome(&facts, rerun("first")), "Published");
}

#[test]
fn a_purged_run_is_not_rerun() {
    let mut facts = facts_in(State::Failed, DEPLOYMENT);
    facts.run.purged = true;
    assert_eq!(refusal(&facts, RERUN), Refusal::Purged);
}

#[test]
fn a_run_is_not_resumed_under_a_definition_that_it_has_left() {
    let mut facts = facts_in(State::Failed, DEPLOYMENT);
    facts.is_definition_outdated = true;
    assert_eq!(refusal(&facts, RERUN), Refusal::PlanChanged);
}

#[test]
fn a_stage_whose_artifacts_are_in_use_is_not_reopened() {
    let mut facts = facts_of(DEPLOYMENT, Failed, &[Passed, Failed]);
    facts
        .used_stages
        .insert("first".to_owned(), "test/1".to_owned());
    assert_eq!(outcome(&facts, RERUN), "Resume");
    assert_eq!(outcome(&facts, rerun("first")), "ArtifactsUsed");
    let mut shown = facts.run.clone();
    shown.stages[0].status = Pending;
    for intent in [
        Intent::Promote(promote(&shown, Some(&shown))),
        abandon(&shown),
    ] {
        assert_eq!(outcome(&facts, intent), "ArtifactsUsed");
    }
}

#[test]
fn a_run_that_stopped_after_its_last_stage_has_no_open_stage() {
    let run = facts_of(DEPLOYMENT, Interrupted, &[Passed, Passed]).run;
    assert_eq!(first_open_stage(&run), None);
}
