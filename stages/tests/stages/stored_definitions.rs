//! A stored definition is read without validation, but nothing unsafe in it can run.

use shipway_pipeline::Result;
use shipway_pipeline::definition::gates::dropped_approval;
use shipway_pipeline::definition::{Definition, Job};

fn parse(text: &str) -> Result<Definition> {
    Definition::parse("f", text.to_owned(), &shipway_stages::catalog())
}

fn from_stored(text: &str) -> Result<Definition> {
    Definition::from_stored("f", text.to_owned(), &shipway_stages::catalog())
}

fn pipeline(keys: &str, stage: &str) -> String {
    format!("pipelines: {{a: {{{keys} stages: [{{name: s, {stage}}}]}}}}")
}

/// Returns, for each step of the first pipeline, whether it can be created.
fn usable_steps(definition: &Definition) -> Vec<bool> {
    let catalog = shipway_stages::catalog();
    definition.pipelines[0]
        .steps()
        .map(|location| catalog.create(&location.entry.step).is_ok())
        .collect()
}

#[test]
fn a_stored_definition_is_not_validated() {
    const RUN: &str = "steps: [{run: x}]";
    const MANUAL: &str = "release: {}, trigger: manual,";
    let values = Vec::from_iter(0..40);
    let large_matrix = format!("{RUN}, matrix: {{A: {values:?}, B: {values:?}}}");
    for (keys, stage) in [
        ("release: {tag: always-the-same},", RUN),
        ("release: {stamp: {file: a, regex: '('}},", RUN),
        ("schedule: '0 0 30 2 *',", RUN),
        ("schedule: '0 3 * * *', params: {A: ''},", RUN),
        ("params: {A: {default: x, choices: [y]}},", RUN),
        ("source: {branch: b},", RUN),
        ("", &large_matrix),
        ("", "steps: [{run: x}], artifacts: candidate/x"),
        ("", "steps: [{run: x}], fetch: {from: b/s, path: x}"),
        ("", "steps: [release-notes-check]"),
        (
            "",
            "steps: [{mutation-analysis: {tool: cargo-mutants, shards: 2}}, {run: x}]",
        ),
        (
            MANUAL,
            "steps: [{upload: {kind: maven, from: a, url: 'file:r', username: u}}]",
        ),
    ] {
        let text = pipeline(keys, stage);
        assert!(parse(&text).is_err(), "{text}");
        let stored = from_stored(&text).unwrap();
        assert!(!usable_steps(&stored).contains(&false), "{text}");
    }
}

#[test]
fn a_stored_definition_must_keep_the_invariants() {
    let stage = "{name: s, steps: [{run: x}]}";
    let axes: Vec<String> = (0..80).map(|axis| format!("A{axis}: [1, 2]")).collect();
    let huge_matrix = format!("steps: [{{run: x}}], matrix: {{{}}}", axes.join(", "));
    let many_shards = format!(
        "steps: [{{mutation-analysis: {{tool: cargo-mutants, shards: {}}}}}]",
        usize::MAX
    );
    for (text, reason) in [
        (pipeline("upstream: a/s,", "steps: [{run: x}]"), "cycle"),
        (pipeline("upstream: b/s,", "steps: [{run: x}]"), "unknown"),
        (pipeline("", "steps: []"), "no steps"),
        (pipeline("", "steps: [{run: x}], gate: x"), "unknown key"),
        (pipeline("", &huge_matrix), "limit of 10000 jobs"),
        (pipeline("", &many_shards), "limit of 10000 jobs"),
        (
            format!("pipelines: {{a: {{stages: [{stage}, {stage}]}}}}"),
            "duplicate stage",
        ),
    ] {
        let problem = from_stored(&text).unwrap_err();
        assert!(problem.message.contains(reason), "{problem}");
    }
}

#[test]
fn one_unsafe_publishing_step_disables_all_publishing_of_its_pipeline() {
    let steps = "steps: [{run: x}, {upload: {kind: central, from: a}}, publish";
    for (keys, stage) in [
        ("release: {},", format!("{steps}, git-push]")),
        (
            "release: {}, trigger: manual,",
            format!("{steps}, {{git-push: {{}}, when: always}}]"),
        ),
    ] {
        let stored = from_stored(&pipeline(keys, &stage)).unwrap();
        assert_eq!(usable_steps(&stored), [true, false, false, false]);
    }
}

#[test]
fn a_stored_definition_asks_for_none_of_shipways_own_secrets() {
    let jobs = "jobs: {
        listed: {secrets: [SHIPWAY_SIGNING_KEY], matrix: {A: [1, 2]}, steps: [{run: x}]},
        in-env: {steps: [{run: x}, {run: x, env: {A: {secret: SHIPWAY_TOKEN}}}]},
        in-settings: {steps: [{upload: {kind: central, from: a, token: {secret: SHIPWAY_TOKEN}}}]}
      }";
    let text = pipeline("release: {}, trigger: manual,", &jobs.replace('\n', ""));
    let stored = from_stored(&text).unwrap();
    assert_eq!(stored.secrets(), []);
    assert_eq!(usable_steps(&stored), [false, false, true, false, false]);
}

#[test]
fn a_disabled_step_is_still_disabled_on_an_agent() {
    let stage = "secrets: SHIPWAY_TOKEN, steps: [{run: x}]";
    let stored = from_stored(&pipeline("", stage)).unwrap();
    let json = serde_json::to_string(&stored.pipelines[0].stages[0].jobs[0]).unwrap();
    let job: Job = serde_json::from_str(&json).unwrap();
    let problem = shipway_stages::catalog()
        .create(&job.steps[0].step)
        .unwrap_err();
    assert!(problem.message.contains("SHIPWAY_TOKEN is Shipway's own"));
}

#[test]
fn the_approval_before_an_unreadable_upload_is_still_required() {
    let keys = "release: {}, trigger: manual,";
    let stage = "approval: manual, steps: [{upload: {kind: unheard-of}}]";
    let stored = from_stored(&pipeline(keys, stage)).unwrap();
    let current = parse(&pipeline(keys, "steps: [git-push]")).unwrap();
    assert_eq!(usable_steps(&stored), [false]);
    assert!(dropped_approval(&stored, &current.pipelines[0]).is_some());
}
