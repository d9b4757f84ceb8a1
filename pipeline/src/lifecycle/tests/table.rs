//! Every state with every intent.

use super::fixtures::*;
use crate::lifecycle::{Intent, State};

/// Returns the state after `state` in the tables. A new state does not compile until it has a place here.
fn next_state(state: State) -> Option<State> {
    Some(match state {
        State::Planned => State::Running,
        State::Running => State::AwaitingApproval { stage: 1 },
        State::AwaitingApproval { .. } => State::AwaitingOutcome,
        State::AwaitingOutcome => State::Refused,
        State::Refused => State::NotStarted,
        State::NotStarted => State::Failed,
        State::Failed => State::Cancelled,
        State::Cancelled => State::Interrupted,
        State::Interrupted => State::Passed,
        State::Passed => return None,
    })
}

/// The same for intents.
fn column(intent: Intent) -> usize {
    match intent {
        Intent::Start => 1,
        Intent::Promote(_) => 2,
        Intent::Approve { .. } => 3,
        Intent::Rerun { .. } => 4,
        Intent::Recover => 5,
        Intent::Abandon { .. } => 6,
        Intent::Cancel => 7,
        Intent::TakeTurn => 8,
    }
}

/// `table` has a row of headings, and then a row for each state.
fn check(pipeline: &str, table: &str) {
    let definition = definition(pipeline);
    let mut rows = table.trim().lines().skip(1);
    for state in std::iter::successors(Some(State::Planned), |&state| next_state(state)) {
        let row: Vec<&str> = rows.next().unwrap().split_whitespace().collect();
        assert!(format!("{state:?}").starts_with(row[0]), "{state:?}");
        let run = run_in(state, &definition);
        assert_eq!(State::of(&run), state);
        let new_run = planned(&definition);
        let facts = facts(&definition, run.clone());
        let intents = [
            Intent::Start,
            Intent::Promote(promote(&new_run, Some(&run))),
            APPROVE,
            RERUN,
            Intent::Recover,
            abandon(&run),
            Intent::Cancel,
            Intent::TakeTurn,
        ];
        assert_eq!(row.len(), intents.len() + 1);
        for intent in intents {
            let column = column(intent);
            assert_eq!(
                outcome(&facts, intent),
                row[column],
                "{state:?}, column {column}"
            );
        }
    }
    assert_eq!(rows.next(), None);
}

#[test]
fn every_state_of_a_deployment_meets_every_intent() {
    let table = "
    state            start          promote     approve             rerun         recover        abandon          cancel        turn
    Planned          NeedsPromotion Create      NotStored           NotStored     NotStored      NothingToAbandon NotStored     NotRunning
    Running          AlreadyStored  InProgress  Busy                Busy          Busy           Busy             RequestCancel None
    AwaitingApproval AlreadyStored  Resume      Resume              Resume        NotInterrupted Abandon          Cancel        NotRunning
    AwaitingOutcome  AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          Cancel        NotRunning
    Refused          AlreadyStored  Resume      NotAwaitingApproval WasRefused    NotInterrupted Abandon          AlreadyEnded  NotRunning
    NotStarted       AlreadyStored  Resume      NotStarted          NotStarted    NotStarted     Abandon          AlreadyEnded  NotRunning
    Failed           AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    Cancelled        AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    Interrupted      AlreadyStored  Resume      NotAwaitingApproval Resume        Resume         Abandon          AlreadyEnded  NotRunning
    Passed           AlreadyStored  PlanChanged AlreadyApproved     NothingFailed NotInterrupted NothingToAbandon AlreadyEnded  NotRunning";
    check(DEPLOYMENT, table);
}

#[test]
fn every_state_of_a_release_meets_every_intent() {
    let table = "
    state            start          promote     approve             rerun         recover        abandon          cancel        turn
    Planned          NeedsPromotion Create      NotStored           NotStored     NotStored      Abandon          NotStored     NotRunning
    Running          AlreadyStored  InProgress  Busy                Busy          Busy           Busy             RequestCancel None
    AwaitingApproval AlreadyStored  Resume      Resume              Resume        NotInterrupted Abandon          Cancel        NotRunning
    AwaitingOutcome  AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          Cancel        NotRunning
    Refused          AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    NotStarted       AlreadyStored  Resume      NotStarted          NotStarted    NotStarted     Abandon          AlreadyEnded  NotRunning
    Failed           AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    Cancelled        AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    Interrupted      AlreadyStored  Resume      NotAwaitingApproval Resume        Resume         Abandon          AlreadyEnded  NotRunning
    Passed           AlreadyStored  PlanChanged AlreadyApproved     NothingFailed NotInterrupted NothingToAbandon AlreadyEnded  NotRunning";
    check(RELEASE, table);
}

#[test]
fn every_state_of_an_automatic_pipeline_meets_every_intent() {
    let table = "
    state            start          promote     approve             rerun         recover        abandon          cancel        turn
    Planned          Create         Create      NotStored           NotStored     NotStored      NothingToAbandon NotStored     NotRunning
    Running          AlreadyStored  InProgress  Busy                Busy          Busy           Busy             RequestCancel None
    AwaitingApproval AlreadyStored  Resume      Resume              Resume        NotInterrupted Abandon          Cancel        NotRunning
    AwaitingOutcome  AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          Cancel        NotRunning
    Refused          AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    NotStarted       AlreadyStored  Resume      NotStarted          NotStarted    NotStarted     Abandon          AlreadyEnded  NotRunning
    Failed           AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    Cancelled        AlreadyStored  Resume      NotAwaitingApproval Resume        NotInterrupted Abandon          AlreadyEnded  NotRunning
    Interrupted      AlreadyStored  Resume      NotAwaitingApproval Resume        Resume         Abandon          AlreadyEnded  NotRunning
    Passed           AlreadyStored  PlanChanged AlreadyApproved     NothingFailed NotInterrupted NothingToAbandon AlreadyEnded  NotRunning";
    check(&DEPLOYMENT.replace("trigger: manual, ", ""), table);
}
