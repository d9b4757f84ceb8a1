//! The rules that depend on more than a run's state.

use super::fixtures::*;
use crate::Problem;
use crate::definition::Definition;
use crate::lifecycle::{
    Completion, Duplicate, Facts, Intent, PromoteIntent, Refusal, State, Transition, Writes,
    decide, finish_hint,
};
use crate::model::run::Status::*;
use crate::model::run::{Run, RunTrigger, Status};
use crate::support::names::RunId;

const AT_GATE: State = State::AwaitingApproval { stage: 1 };
const CONTINUOUS: &str = "trigger: continuous, stages: [{name: first, steps: [{push: a}]}]";
const TWO_JOBS: &str = "trigger: manual, stages: [
    {name: first, jobs: {a: {steps: [{run: a}]}, b: {steps: [{run: b}]}}},
    {name: second, steps: [{run: c}]}]";

fn facts_in(state: State, pipeline: &str) -> Facts {
    let definition = definition(pipeline);
    facts(&definition, run_in(state, &definition))
}

fn facts_of(pipeline: &str, status: Status, stages: &[Status]) -> Facts {
    let definition = definition(pipeline);
    facts(&definition, stored(&definition, status, stages))
}

fn rerun(stage: &str) -> Intent<'_> {
    Intent::Rerun { stage: Some(stage) }
}

fn plan(facts: &Facts) -> String {
    outcome(facts, Intent::Promote(promote(&facts.run, None)))
}

fn with_duplicate(pipeline: &str, status: Status, has_written: bool) -> Facts {
    let mut facts = facts_in(State::Planned, pipeline);
    facts.duplicate = Some(Duplicate {
        run: other(4, status),
        has_written,
    });
    facts
}

fn with_writes(definition: &Definition, run: Run, finished: &[usize], started: &[usize]) -> Facts {
    let journal = journal(definition, &run, finished, started);
    let writes = Writes::of(&run, ship(definition), &journal);
    Facts {
        writes,
        ..facts(definition, run)
    }
}

/// Makes `run` the build of its own candidate.
fn give_candidate(run: &mut Run) {
    let commit = "a".repeat(40);
    let candidate = serde_json::json!({
        "run": run.id, "name": "App", "version": "1.0.5", "tag": "v1.0.5", "tag_object": commit,
        "source": run.inputs.sources[0], "revision": commit, "next": commit, "date": at(0),
        "tagger": {"name": "Tagger", "email": "tagger@example.org"},
        "recipe": {"tag": "v{version}", "manifests": [], "stamp": []},
    });
    run.candidate = Some(serde_json::from_value(candidate).unwrap());
}

#[test]
fn a_stage_that_waits_for_anything_but_approval_is_not_at_a_gate() {
    let mut run = facts_in(AT_GATE, DEPLOYMENT).run;
    run.problem = Some(Problem::waiting("unknown"));
    assert_eq!(State::of(&run), State::AwaitingOutcome);
    fail_check(&mut run, Problem::waiting("unknown"));
    assert_eq!(State::of(&run), State::Refused);
    run.problem = None;
    assert_eq!(State::of(&run), AT_GATE);
    run.stages[1].approved_by = Some("approver".to_owned());
    assert_eq!(State::of(&run), State::AwaitingOutcome);
}

#[test]
fn a_run_that_is_not_in_its_own_lineage_never_started() {
    let mut run = facts_in(State::Failed, DEPLOYMENT).run;
    run.inputs.lineage = Default::default();
    assert_eq!(State::of(&run), State::NotStarted);
}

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
fn what_is_only_staged_can_be_abandoned_until_publish_has_finished() {
    let definition = definition(RELEASE);
    let run = stored(&definition, Failed, &[Passed, Failed]);
    assert_eq!(
        with_writes(&definition, run.clone(), &[], &[]).writes,
        Writes::None
    );
    let facts = with_writes(&definition, run.clone(), &[0], &[1]);
    assert_eq!(facts.writes, Writes::Staged);
    assert_eq!(outcome(&facts, abandon(&run)), "Abandon");
    let facts = with_writes(&definition, run.clone(), &[0, 1], &[]);
    assert_eq!(outcome(&facts, abandon(&run)), "Public");
}

#[test]
fn abandoning_a_public_upload_is_refused_with_what_is_public_and_how_to_finish() {
    let definition =
        definition("trigger: manual, stages: [{name: first, steps: [{upload: a}, {push: b}]}]");
    let run = stored(&definition, Failed, &[Failed]);
    let facts = with_writes(&definition, run.clone(), &[0], &[1]);
    let problem = refusal(&facts, abandon(&run)).into_problem(&run);
    assert_eq!(
        problem.message,
        "ship/5 cannot be abandoned: what `upload` sent is already public, and what `push` sent \
         may be public, and that cannot be undone"
    );
    assert!(problem.hint.unwrap().contains("promote again"));
    let facts = with_writes(&definition, run.clone(), &[], &[0]);
    assert_eq!(outcome(&facts, abandon(&run)), "Public");
}

#[test]
fn an_upload_that_waits_for_approval_at_its_registry_can_be_abandoned_until_it_has_it() {
    let definition = definition("trigger: manual, stages: [{name: first, steps: [{submit: a}]}]");
    let run = stored(&definition, Failed, &[Failed]);
    let facts = with_writes(&definition, run.clone(), &[], &[0]);
    assert_eq!(facts.writes, Writes::Staged);
    let facts = with_writes(&definition, run.clone(), &[0], &[]);
    assert_eq!(outcome(&facts, abandon(&run)), "Public");
}

#[test]
fn a_build_that_publishes_by_itself_is_finished_by_a_rerun() {
    let mut run = facts_in(State::Failed, RELEASE).run;
    give_candidate(&mut run);
    assert!(finish_hint(&run).contains("shipway rerun ship/5"));
}

#[test]
fn a_staged_upload_can_be_dropped_beside_a_public_one() {
    let steps = "[{upload: a}, {stage: b}, {publish: c}]";
    let definition = definition(&format!(
        "trigger: manual, stages: [{{name: first, steps: {steps}}}]"
    ));
    let run = stored(&definition, Failed, &[Failed]);
    let facts = with_writes(&definition, run.clone(), &[0], &[1]);
    assert!(matches!(facts.writes, Writes::Public(_)));
    assert_eq!(outcome(&facts, abandon(&run)), "Abandon");
}

#[test]
fn a_release_that_has_passed_but_only_staged_can_be_abandoned() {
    let mut facts = facts_in(State::Passed, RELEASE);
    let released = Refusal::NothingToAbandon(Completion::Released);
    assert_eq!(refusal(&facts, abandon(&facts.run)), released);
    facts.run.released = false;
    assert_eq!(outcome(&facts, abandon(&facts.run)), "Abandon");
}

#[test]
fn a_finished_deployment_of_a_released_build_has_nothing_to_abandon() {
    let mut facts = facts_in(State::Passed, DEPLOYMENT);
    facts.run.released = true;
    let deployed = Refusal::NothingToAbandon(Completion::Deployed);
    assert_eq!(refusal(&facts, abandon(&facts.run)), deployed);
}

#[test]
fn what_another_machine_staged_is_abandoned_only_for_a_passed_and_unreleased_build() {
    let mut facts = facts_in(State::Planned, RELEASE);
    let run = facts.run.clone();
    let intent = Intent::Abandon {
        planned: &run,
        have_upstreams_passed: false,
    };
    assert_eq!(
        refusal(&facts, intent),
        Refusal::NothingToAbandon(Completion::NotStarted)
    );
    facts.run.released = true;
    assert_eq!(
        refusal(&facts, abandon(&run)),
        Refusal::NothingToAbandon(Completion::Released)
    );
}
