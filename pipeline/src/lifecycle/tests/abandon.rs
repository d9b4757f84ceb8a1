//! Dropping what a promotion has staged.

use super::fixtures::*;
use crate::lifecycle::{Completion, Intent, Refusal, State, Writes, finish_hint};
use crate::model::run::Status::*;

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
