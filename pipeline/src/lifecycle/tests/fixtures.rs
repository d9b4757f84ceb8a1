//! Small definitions, and runs of them in any state.

use jiff::Timestamp;
use schemars::{Schema, SchemaGenerator};

use crate::Problem;
use crate::definition::{
    Definition, Effect, Needs, Phase, Pipeline, ReleaseSettings, StepDescription, StepKinds,
};
use crate::lifecycle::{
    Duplicate, Facts, Intent, JournalFacts, OtherRun, PipelineFacts, PromoteIntent, Refusal, State,
    Transition, Writes, decide, journal_key,
};
use crate::model::check::{Review, Verdict};
use crate::model::run::{Inputs, Run, Source, SourceRef, Status};
use crate::support::yaml::{self, Node};

/// Two commands, the second behind an approval.
pub const DEPLOYMENT: &str = "trigger: manual, stages: [
    {name: first, steps: [{run: a}]}, {name: second, approval: manual, steps: [{run: b}]}]";

/// An upload that can be dropped, and behind an approval the steps that cannot.
pub const RELEASE: &str = "trigger: manual, stages: [
    {name: first, steps: [{stage: a}]},
    {name: second, approval: manual, steps: [{publish: b}, {push: c}]}]";

/// Steps that have an effect of each kind, and do nothing.
struct Kinds;

impl StepKinds for Kinds {
    fn names(&self) -> Vec<&'static str> {
        vec!["run", "stage", "upload", "submit", "publish", "push"]
    }

    fn describe(&self, kind: &str, _: &Node) -> Result<StepDescription, yaml::Error> {
        let effect = match kind {
            "stage" => Effect::Publishes(Phase::Stage),
            "upload" | "submit" => Effect::Publishes(Phase::Upload),
            "publish" => Effect::Publishes(Phase::Publish),
            "push" => Effect::Publishes(Phase::Push),
            _ => Effect::Unknown,
        };
        Ok(StepDescription {
            summary: kind.to_owned(),
            effect,
            needs: Needs::default(),
            values: Vec::new(),
            shards: 1,
            is_analysis: false,
            is_staged_until_done: kind == "submit",
            keys_excluded_from_digest: Vec::new(),
        })
    }

    fn schemas(&self, _: &mut SchemaGenerator) -> Vec<Schema> {
        Vec::new()
    }

    fn check_release(&self, _: &ReleaseSettings) -> Result<(), yaml::Error> {
        Ok(())
    }
}

/// A build called `app`, and after it a pipeline called `ship` with the given keys.
pub fn definition(ship: &str) -> Definition {
    definition_with("release: {}", ship)
}

pub fn definition_with(app: &str, ship: &str) -> Definition {
    let text = format!(
        "{{pipelines: {{app: {{{app}, stages: [{{name: build, steps: [{{run: make}}]}}]}},
           ship: {{upstream: [app/build], {ship}}}}}}}"
    );
    Definition::from_stored("pipeline.yaml", text, &Kinds).unwrap()
}

pub fn ship(definition: &Definition) -> &Pipeline {
    definition.pipeline("ship").unwrap()
}

pub fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

pub fn planned(definition: &Definition) -> Run {
    let pipeline = ship(definition);
    let source = Source {
        url: None,
        git_ref: SourceRef::Unknown,
        commit: "a".repeat(40).parse().unwrap(),
        pushed: None,
        dir: Default::default(),
    };
    let inputs = Inputs {
        sources: vec![source],
        ..Inputs::default()
    };
    let stages = pipeline.pending_stages();
    let mut run = Run::new(pipeline.name.clone(), stages, definition.digest(), inputs);
    run.inputs.lineage.add_run("ship", &run.id);
    run
}

/// Run 5 of `ship`. Each job has the status of its stage, except that those of a waiting stage are pending.
pub fn stored(definition: &Definition, status: Status, stages: &[Status]) -> Run {
    let mut run = planned(definition);
    run.number = 5;
    run.status = status;
    run.finished_at = Some(at(10));
    for (stage, &status) in run.stages.iter_mut().zip(stages) {
        stage.status = status;
        if matches!(status, Status::Pending | Status::Waiting) {
            continue;
        }
        for job in &mut stage.jobs {
            job.status = status;
            if status != Status::Skipped {
                job.started_at = Some(at(1));
                job.attempts = 1;
            }
        }
    }
    run
}

/// A run of a definition with two stages, of which the second needs approval.
pub fn run_in(state: State, definition: &Definition) -> Run {
    use Status::*;
    match state {
        State::Planned => planned(definition),
        State::Running => stored(definition, Running, &[Running, Pending]),
        State::AwaitingApproval { .. } => stored(definition, Waiting, &[Passed, Waiting]),
        State::AwaitingOutcome => {
            let mut run = stored(definition, Waiting, &[Waiting, Pending]);
            run.stages[0].jobs[0].status = Waiting;
            run
        }
        State::Refused => {
            let mut run = stored(definition, Failed, &[Skipped, Skipped]);
            run.problem = Some(fail_check(&mut run, Problem::failed("not ready")));
            run
        }
        State::NotStarted => {
            let mut run = stored(definition, Failed, &[Skipped, Skipped]);
            run.inputs.sources.clear();
            run
        }
        State::Failed => stored(definition, Failed, &[Failed, Skipped]),
        State::Cancelled => stored(definition, Cancelled, &[Cancelled, Skipped]),
        State::Interrupted => stored(definition, Interrupted, &[Interrupted, Pending]),
        State::Passed => {
            let mut run = stored(definition, Passed, &[Passed, Passed]);
            run.stages[1].approved_by = Some("approver".to_owned());
            run.released = ship(definition).publishes();
            run
        }
    }
}

/// Adds a failed check to `run`, and returns its problem.
pub fn fail_check(run: &mut Run, problem: Problem) -> Problem {
    let mut review = Review::default();
    review.add("notes", Verdict::Failed(problem.clone()));
    run.checks = review.checks;
    problem
}

pub fn facts(definition: &Definition, run: Run) -> Facts {
    Facts {
        run,
        pipeline: PipelineFacts::of(ship(definition)),
        is_cancel_requested: false,
        is_definition_outdated: false,
        writes: Writes::None,
        duplicate: None,
        later_deployments: Vec::new(),
        used_stages: Default::default(),
        paused_by: None,
    }
}

pub fn other(number: u64, status: Status) -> OtherRun {
    OtherRun {
        label: format!("ship/{number}"),
        number,
        status,
    }
}

/// A journal in which the steps at the given positions have finished, or have only started.
pub fn journal(
    definition: &Definition,
    run: &Run,
    finished: &[usize],
    started: &[usize],
) -> JournalFacts {
    let mut journal = JournalFacts::default();
    for (position, step) in ship(definition).steps().enumerate() {
        let key = journal_key(run, step);
        if finished.contains(&position) {
            journal.finished.insert(key.clone());
        } else if !started.contains(&position) {
            continue;
        } else if step.phase().is_none() {
            journal.interrupted.insert(key.clone());
        }
        if step.phase().is_some() {
            journal.written.insert(key);
        }
    }
    journal
}

pub fn promote<'a>(new_run: &'a Run, confirmed: Option<&'a Run>) -> PromoteIntent<'a> {
    PromoteIntent {
        new_run,
        again: false,
        have_upstreams_passed: true,
        confirmed,
    }
}

pub fn abandon(planned: &Run) -> Intent<'_> {
    Intent::Abandon {
        planned,
        have_upstreams_passed: true,
    }
}

pub const APPROVE: Intent = Intent::Approve {
    stage: "second",
    user: "approver",
};
pub const RERUN: Intent = Intent::Rerun { stage: None };

/// Returns the name of the transition or refusal that `intent` gets.
pub fn outcome(facts: &Facts, intent: Intent) -> String {
    let text = match decide(facts, intent, at(20)) {
        Ok(transition) => format!("{transition:?}"),
        Err(refusal) => format!("{refusal:?}"),
    };
    text.chars().take_while(char::is_ascii_alphabetic).collect()
}

pub fn resumed(facts: &Facts, intent: Intent) -> Run {
    match decide(facts, intent, at(20)) {
        Ok(Transition::Resume(run) | Transition::Abandon(run)) => run,
        other => panic!("not resumed: {other:?}"),
    }
}

pub fn refusal(facts: &Facts, intent: Intent) -> Refusal {
    decide(facts, intent, at(20)).unwrap_err()
}

pub fn statuses(run: &Run) -> Vec<Status> {
    run.stages.iter().map(|stage| stage.status).collect()
}

pub fn job_statuses(run: &Run) -> Vec<Status> {
    let jobs = run.stages.iter().flat_map(|stage| &stage.jobs);
    jobs.map(|job| job.status).collect()
}

pub const AT_GATE: State = State::AwaitingApproval { stage: 1 };
pub const CONTINUOUS: &str = "trigger: continuous, stages: [{name: first, steps: [{push: a}]}]";
pub const TWO_JOBS: &str = "trigger: manual, stages: [
    {name: first, jobs: {a: {steps: [{run: a}]}, b: {steps: [{run: b}]}}},
    {name: second, steps: [{run: c}]}]";

pub fn facts_in(state: State, pipeline: &str) -> Facts {
    let definition = definition(pipeline);
    facts(&definition, run_in(state, &definition))
}

pub fn facts_of(pipeline: &str, status: Status, stages: &[Status]) -> Facts {
    let definition = definition(pipeline);
    facts(&definition, stored(&definition, status, stages))
}

pub fn rerun(stage: &str) -> Intent<'_> {
    Intent::Rerun { stage: Some(stage) }
}

pub fn plan(facts: &Facts) -> String {
    outcome(facts, Intent::Promote(promote(&facts.run, None)))
}

pub fn with_duplicate(pipeline: &str, status: Status, has_written: bool) -> Facts {
    let mut facts = facts_in(State::Planned, pipeline);
    facts.duplicate = Some(Duplicate {
        run: other(4, status),
        has_written,
    });
    facts
}

pub fn with_writes(
    definition: &Definition,
    run: Run,
    finished: &[usize],
    started: &[usize],
) -> Facts {
    let journal = journal(definition, &run, finished, started);
    let writes = Writes::of(&run, ship(definition), &journal);
    Facts {
        writes,
        ..facts(definition, run)
    }
}

/// Makes `run` the build of its own candidate.
pub fn give_candidate(run: &mut Run) {
    let commit = "a".repeat(40);
    let candidate = serde_json::json!({
        "run": run.id, "name": "App", "version": "1.0.5", "tag": "v1.0.5", "tag_object": commit,
        "source": run.inputs.sources[0], "revision": commit, "next": commit, "date": at(0),
        "tagger": {"name": "Tagger", "email": "tagger@example.org"},
        "recipe": {"tag": "v{version}", "manifests": [], "stamp": []},
    });
    run.candidate = Some(serde_json::from_value(candidate).unwrap());
}
