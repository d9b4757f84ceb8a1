//! Starting, repeating and confirming promotions.

use super::fixtures::*;
use crate::Problem;
use crate::lifecycle::{Facts, Intent, PromoteIntent, Refusal, State, Transition, decide};
use crate::model::run::Run;
use crate::model::run::Status::*;
use crate::support::names::RunId;

#[test]
fn a_deployment_can_be_repeated_and_a_release_cannot() {
    for (pipeline, expected) in [(DEPLOYMENT, "Create"), (RELEASE, "ReleaseRepeated")] {
        let facts = facts_in(State::Passed, pipeline);
        assert_eq!(plan(&facts), "None");
        let again = PromoteIntent {
            again: true,
            ..promote(&facts.run, None)
        };
        assert_eq!(outcome(&facts, Intent::Promote(again)), expected);
    }
}

#[test]
fn a_later_deployment_replaces_a_finished_one_and_restarts_an_unfinished_one() {
    for (pipeline, state, expected) in [
        (DEPLOYMENT, State::Passed, "Replaced"),
        (DEPLOYMENT, State::Failed, "Create"),
        (RELEASE, State::Passed, "None"),
        (RELEASE, State::Failed, "Resume"),
    ] {
        let mut facts = facts_in(state, pipeline);
        facts.later_deployments = vec![other(6, Failed)];
        assert_eq!(plan(&facts), expected);
    }
}

#[test]
fn the_refusal_says_whether_the_replacement_finished() {
    let run = facts_in(State::Passed, DEPLOYMENT).run;
    let message = |status| {
        Refusal::Replaced {
            by: other(6, status),
        }
        .into_problem(&run)
        .message
    };
    assert!(message(Passed).contains("ship/6 has replaced it"));
    assert!(message(Failed).contains("ship/6 has begun to replace it"));
}

#[test]
fn a_plan_is_not_carried_out_once_its_run_has_changed() {
    let facts = facts_in(State::Failed, DEPLOYMENT);
    let changes: [fn(&mut Run); 4] = [
        |run| run.status = Cancelled,
        |run| run.finished_at = Some(at(9)),
        |run| run.id = RunId::random(),
        |run| *run = planned(&definition(DEPLOYMENT)),
    ];
    for change in changes {
        let mut shown = facts.run.clone();
        change(&mut shown);
        let confirmed = Intent::Promote(promote(&facts.run, Some(&shown)));
        assert_eq!(refusal(&facts, confirmed), Refusal::PlanChanged);
        assert_eq!(refusal(&facts, abandon(&shown)), Refusal::PlanChanged);
    }
}

#[test]
fn two_plans_to_repeat_one_deployment_give_one_run() {
    let mut shown = planned(&definition(DEPLOYMENT));
    shown.started_at = at(5);
    let intent = Intent::Promote(PromoteIntent {
        again: true,
        ..promote(&shown, Some(&shown))
    });
    let mut facts = facts_in(State::Running, DEPLOYMENT);
    for (started, expected) in [(4, "Create"), (5, "Create"), (6, "PlanChanged")] {
        facts.run.started_at = at(started);
        assert_eq!(outcome(&facts, intent), expected);
    }
}

#[test]
fn a_plan_to_resume_does_not_become_a_new_deployment() {
    let mut facts = facts_in(State::Failed, DEPLOYMENT);
    facts.later_deployments = vec![other(6, Passed)];
    let confirmed = Intent::Promote(promote(&facts.run, Some(&facts.run)));
    assert_eq!(refusal(&facts, confirmed), Refusal::PlanChanged);
}

#[test]
fn a_failed_check_is_recorded_with_the_run_unless_it_is_a_mistake_in_the_request() {
    let facts = facts_in(State::Planned, RELEASE);
    let confirm = |problem: &Problem| {
        let mut shown = facts.run.clone();
        fail_check(&mut shown, problem.clone());
        decide(
            &facts,
            Intent::Promote(promote(&facts.run, Some(&shown))),
            at(20),
        )
    };
    for problem in [Problem::failed("taken"), Problem::waiting("unknown")] {
        assert!(
            matches!(confirm(&problem), Ok(Transition::Create(run)) if run.problem == Some(problem))
        );
    }
    for problem in [Problem::usage("no secret"), Problem::cancelled()] {
        assert_eq!(
            confirm(&problem).unwrap_err(),
            Refusal::CheckFailed(problem)
        );
    }
}

#[test]
fn no_promotion_is_created_for_upstream_runs_that_have_not_passed() {
    let confirm = |facts: &Facts| {
        let intent = PromoteIntent {
            have_upstreams_passed: false,
            ..promote(&facts.run, Some(&facts.run))
        };
        outcome(facts, Intent::Promote(intent))
    };
    let mut facts = facts_in(State::Planned, RELEASE);
    assert_eq!(confirm(&facts), "PlanChanged");
    fail_check(&mut facts.run, Problem::failed("build failed"));
    assert_eq!(confirm(&facts), "CheckFailed");
    assert_eq!(confirm(&facts_in(State::Refused, RELEASE)), "Resume");
}
