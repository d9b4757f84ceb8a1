//! Deriving a run's state from its record.

use super::fixtures::*;
use crate::Problem;
use crate::lifecycle::State;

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
