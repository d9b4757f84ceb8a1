//! Resuming a promotion after its definition has been edited.

use super::fixtures::*;
use crate::definition::Definition;
use crate::lifecycle::{EditVerdict, JournalFacts, Reconciled, journal_key, reconcile};
use crate::model::choices::Unknown;
use crate::model::run::Status::*;
use crate::model::run::{Run, Status};

/// Steps 0 and 1 are in the first stage, and 2 and 3 in the second.
const COMMANDS: &str = "trigger: manual, stages: [
    {name: first, jobs: {a: {steps: [{run: a1}, {run: a2}]}}},
    {name: second, jobs: {b: {steps: [{run: b1}, {run: b2}]}}}]";

/// Step 0 is a stage of its own. Steps 2 and 4 publish.
const PUBLISHING: &str = "trigger: manual, stages: [
    {name: first, jobs: {a: {steps: [{run: a1, when: always}]}}},
    {name: second, jobs: {b: {steps: [{run: b1}, {upload: b2}, {run: b3}, {push: b4}]}}}]";

struct LastTry {
    text: &'static str,
    definition: Definition,
    run: Run,
    journal: JournalFacts,
}

impl LastTry {
    fn new(text: &'static str, stages: &[Status], finished: &[usize], started: &[usize]) -> Self {
        let definition = definition(text);
        let run = stored(&definition, Failed, stages);
        let journal = journal(&definition, &run, finished, started);
        Self {
            text,
            definition,
            run,
            journal,
        }
    }

    fn under(&self, current: &Definition, unknown: Option<Unknown>) -> Reconciled {
        reconcile(&self.run, &self.journal, &self.definition, current, unknown).unwrap()
    }

    fn edited(&self, from: &str, to: &str) -> Reconciled {
        assert!(self.text.contains(from), "{from}");
        self.under(&definition(&self.text.replace(from, to)), None)
    }
}

fn outdated(reconciled: &Reconciled) -> Vec<&str> {
    reconciled.run.rounds.keys().map(String::as_str).collect()
}

/// The last command has failed.
fn failed_at_the_end() -> LastTry {
    LastTry::new(COMMANDS, &[Passed, Failed], &[0, 1, 2], &[])
}

fn half_published() -> LastTry {
    LastTry::new(PUBLISHING, &[Passed, Failed], &[1, 2], &[])
}

#[test]
fn fixing_the_command_that_failed_repeats_nothing() {
    let reconciled = failed_at_the_end().edited("b2", "fixed");
    assert_eq!(reconciled.verdict, EditVerdict::Accepted);
    assert_eq!(statuses(&reconciled.run), [Passed, Pending]);
    assert_eq!(job_statuses(&reconciled.run), [Passed, Pending]);
    assert_eq!(reconciled.run.stages[1].jobs[0].attempts, 1);
    assert!(outdated(&reconciled).is_empty());
}

#[test]
fn editing_a_finished_command_repeats_its_job() {
    let reconciled = failed_at_the_end().edited("b1", "other");
    assert_eq!(outdated(&reconciled), ["second/b"]);
    assert_eq!(statuses(&reconciled.run), [Passed, Pending]);
}

#[test]
fn any_edit_of_a_passed_job_repeats_it_and_the_stages_after_it() {
    for (from, to) in [
        ("a2", "other"),
        ("{run: a2}", "{run: a2}, {run: added}"),
        ("a: {", "a: {env: {A: x}, "),
        ("a: {", "a: {artifacts: [out], "),
        ("a: {", "a: {fetch: [out], "),
        ("name: first,", "name: first, env: {A: x},"),
        ("trigger: manual,", "trigger: manual, env: {A: x},"),
    ] {
        let reconciled = failed_at_the_end().edited(from, to);
        assert_eq!(outdated(&reconciled), ["first/a", "second/b"], "{to}");
        assert_eq!(job_statuses(&reconciled.run), [Pending, Pending], "{to}");
    }
}

#[test]
fn a_new_or_renamed_job_or_stage_outdates_the_stages_after_it() {
    for (from, to) in [
        ("a: {", "added: {steps: [{run: c}]}, a: {"),
        ("a: {", "renamed: {"),
        ("name: first", "name: renamed"),
    ] {
        let reconciled = failed_at_the_end().edited(from, to);
        assert_eq!(outdated(&reconciled), ["second/b"], "{to}");
        assert_eq!(statuses(&reconciled.run), [Pending, Pending], "{to}");
    }
}

#[test]
fn removing_a_job_outdates_the_stages_after_it() {
    let text = "trigger: manual, stages: [
        {name: first, jobs: {a: {steps: [{run: a1}]}, c: {steps: [{run: c1}]}}},
        {name: second, jobs: {b: {steps: [{run: b1}, {run: b2}]}}}]";
    let last_try = LastTry::new(text, &[Passed, Failed], &[0, 1, 2], &[]);
    let reconciled = last_try.edited(", c: {steps: [{run: c1}]}", "");
    assert_eq!(outdated(&reconciled), ["second/b"]);
    assert_eq!(statuses(&reconciled.run), [Pending, Pending]);
    assert_eq!(job_statuses(&reconciled.run), [Passed, Pending]);
}

#[test]
fn a_job_is_not_outdated_by_what_another_in_its_stage_has_finished() {
    let text = "trigger: manual, stages: [
        {name: first, jobs: {a: {steps: [{run: a1}]}, c: {steps: [{run: c1}]}}}]";
    let mut last_try = LastTry::new(text, &[Failed], &[0], &[]);
    last_try.run.stages[0].jobs[0].status = Passed;
    let reconciled = last_try.edited("c: {", "c: {env: {A: x}, ");
    assert!(outdated(&reconciled).is_empty());
    assert_eq!(job_statuses(&reconciled.run), [Passed, Pending]);
}

#[test]
fn an_edit_of_a_job_that_finished_nothing_outdates_nothing() {
    let last_try = LastTry::new(COMMANDS, &[Failed, Failed], &[2], &[]);
    assert!(outdated(&last_try.edited("a: {", "a: {env: {A: x}, ")).is_empty());
}

#[test]
fn each_edit_of_finished_work_gives_its_steps_new_journal_keys() {
    let mut last_try = failed_at_the_end();
    last_try.run.rounds.insert("first/a".to_owned(), 2);
    last_try.journal = journal(&last_try.definition, &last_try.run, &[0, 1], &[]);
    let run = last_try.edited("a2", "other").run;
    let step = ship(&last_try.definition).steps().next().unwrap();
    let digest = step.entry.digest.short();
    assert_eq!(journal_key(&run, step), format!("first/a/0/{digest}+3"));
    assert_eq!(run.rounds.len(), 1);
}

#[test]
fn an_approval_outlives_an_edit_of_its_own_stage() {
    let mut last_try = failed_at_the_end();
    last_try.run.stages[1].approved_by = Some("approver".to_owned());
    assert!(
        last_try.edited("b2", "fixed").run.stages[1]
            .approved_by
            .is_some()
    );
    assert!(
        last_try.edited("a2", "other").run.stages[1]
            .approved_by
            .is_none()
    );
}

#[test]
fn an_edit_repeats_an_interrupted_command_only_when_a_person_says_so() {
    let last_try = LastTry::new(COMMANDS, &[Passed, Interrupted], &[0, 1], &[2]);
    assert_eq!(
        last_try.edited("b2", "other").verdict,
        EditVerdict::Accepted
    );
    let current = definition(&COMMANDS.replace("b1", "other"));
    let step = "run".to_owned();
    for unknown in [None, Some(Unknown::Skip)] {
        let verdict = last_try.under(&current, unknown).verdict;
        assert_eq!(
            verdict,
            EditVerdict::RepeatsInterrupted { step: step.clone() }
        );
    }
    let verdict = last_try.under(&current, Some(Unknown::Retry)).verdict;
    assert_eq!(verdict, EditVerdict::Accepted);
}

#[test]
fn after_the_first_write_an_unfinished_command_can_still_be_fixed() {
    let reconciled = half_published().edited("b3", "fixed");
    assert_eq!(reconciled.verdict, EditVerdict::Accepted);
    assert!(outdated(&reconciled).is_empty());
}

#[test]
fn after_the_first_write_every_other_edit_is_ignored() {
    for (from, to) in [
        ("a1", "passed"),
        ("b1", "finished"),
        ("b2", "elsewhere"),
        ("b4", "elsewhere"),
        ("{run: b3}", "{upload: b3}"),
        ("{run: b3}, ", ""),
        ("b: {", "b: {env: {A: x}, "),
        ("b: {", "renamed: {"),
        ("name: second,", "name: second, approval: manual,"),
    ] {
        let reconciled = half_published().edited(from, to);
        assert_eq!(reconciled.verdict, EditVerdict::Ignored, "{to}");
        assert_eq!(job_statuses(&reconciled.run), [Passed, Pending], "{to}");
        assert!(outdated(&reconciled).is_empty(), "{to}");
    }
}

#[test]
fn after_the_first_write_the_push_cannot_be_sent_elsewhere() {
    for app in [
        "release: {branch: other}",
        "release: {}, source: {url: /elsewhere}",
    ] {
        let reconciled = half_published().under(&definition_with(app, PUBLISHING), None);
        assert_eq!(reconciled.verdict, EditVerdict::Ignored, "{app}");
    }
}
