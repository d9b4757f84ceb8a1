//! How runs end.

use super::fixtures::*;
use crate::Problem;
use crate::lifecycle::{Intent, State, Transition, decide, end, end_after_crash, end_before_start};
use crate::model::run::Run;
use crate::model::run::Status::*;

fn running() -> Run {
    run_in(State::Running, &definition(DEPLOYMENT))
}

#[test]
fn a_problem_ends_the_running_stage_and_skips_the_rest() {
    let mut run = running();
    run.stages[0].jobs[0].status = Pending;
    end(&mut run, Err(Problem::failed("broken")), at(20));
    assert_eq!(run.status, Failed);
    assert_eq!(run.finished_at, Some(at(20)));
    assert_eq!(statuses(&run), [Failed, Skipped]);
    assert_eq!(job_statuses(&run), [Skipped, Skipped]);
}

#[test]
fn a_run_that_waits_keeps_its_later_stages_pending() {
    let mut run = stored(&definition(DEPLOYMENT), Running, &[Passed, Pending]);
    end(&mut run, Ok(Waiting), at(20));
    assert_eq!(statuses(&run), [Passed, Pending]);
    assert_eq!(job_statuses(&run), [Passed, Pending]);
}

#[test]
fn a_refusal_marks_the_stage_whose_check_failed() {
    let mut run = planned(&definition(DEPLOYMENT));
    let problem = fail_check(&mut run, Problem::failed("taken"));
    run.checks[0].stage = Some(run.stages[1].name.clone());
    end_before_start(&mut run, problem.clone(), at(20));
    assert_eq!(statuses(&run), [Skipped, Failed]);
    assert_eq!(run.problem, Some(problem));
}

#[test]
fn a_crash_interrupts_a_run_unless_it_was_told_to_stop() {
    for (is_cancel_requested, status) in [(false, Interrupted), (true, Cancelled)] {
        let mut run = running();
        end_after_crash(&mut run, is_cancel_requested, at(20));
        assert_eq!(run.status, status);
        assert_eq!(statuses(&run), [status, Pending]);
        assert_eq!(job_statuses(&run), [status, Pending]);
    }
}

#[test]
fn cancelling_a_waiting_run_ends_it_at_once() {
    let definition = definition(DEPLOYMENT);
    let run = run_in(State::AwaitingApproval { stage: 1 }, &definition);
    let decided = decide(&facts(&definition, run), Intent::Cancel, at(20));
    let Ok(Transition::Cancel(run)) = decided else {
        panic!("{decided:?}");
    };
    assert_eq!(State::of(&run), State::Cancelled);
    assert_eq!(statuses(&run), [Passed, Cancelled]);
}
