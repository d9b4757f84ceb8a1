//! The rules of `pipeline.yaml`, with the built-in steps.

use shipway_pipeline::definition::Definition;

const MAVEN: &str = "{upload: {kind: maven, from: a, url: 'file:r'}}";
const CENTRAL: &str = "{upload: {kind: central, from: a}}";
const GITHUB: &str = "{upload: {kind: github}}";

fn parse(text: &str) -> Result<Definition, String> {
    Definition::parse("f", text.to_owned(), &shipway_stages::catalog())
        .map_err(|problem| format!("{problem} / {}", problem.hint.clone().unwrap_or_default()))
}

#[track_caller]
fn assert_refused(text: &str, reason: &str) {
    let error = parse(text).unwrap_err();
    assert!(error.contains(reason) && error.starts_with("f:"), "{error}");
}

fn job(keys: &str) -> String {
    format!("pipelines: {{a: {{stages: [{{name: s, {keys}}}]}}}}")
}

fn promotion(trigger: &str, stage: &str) -> String {
    format!(
        "pipelines:\n  a: {{release: {{}}, stages: [{{name: s, steps: [{{run: x}}]}}]}}\n  b: {{trigger: {trigger}, upstream: a/s, stages: [{{name: s, {stage}}}]}}"
    )
}

fn publishing(steps: &[&str]) -> String {
    promotion("manual", &format!("steps: [{}]", steps.join(", ")))
}

#[test]
fn publishing_needs_a_person_or_an_explicit_continuous_trigger() {
    assert_refused(
        &promotion("automatic", "steps: [git-push]"),
        "would publish every build",
    );
    for (trigger, stage) in [
        ("manual", ""),
        ("continuous", ""),
        ("automatic", "approval: manual,"),
    ] {
        parse(&promotion(trigger, &format!("{stage} steps: [git-push]"))).unwrap();
    }
}

#[test]
fn publishing_happens_only_when_all_has_passed() {
    assert_refused(
        &promotion("manual", "when: always, steps: [git-push]"),
        "after a failure",
    );
    assert_refused(
        &publishing(&["{git-push: {}, when: failed}"]),
        "after a failure",
    );
}

#[test]
fn publishing_steps_must_come_in_the_safe_order() {
    parse(&publishing(&[
        MAVEN, CENTRAL, "publish", "git-push", GITHUB,
    ]))
    .unwrap();
    assert_refused(&publishing(&["git-push", MAVEN]), "not in a safe order");
    assert_refused(&publishing(&[CENTRAL, "git-push"]), "only staged");
    assert_refused(&publishing(&[GITHUB]), "needs the tag to be pushed first");
    assert_refused(&publishing(&["publish"]), "nothing to make final");
}

#[test]
fn only_uploads_may_run_side_by_side() {
    let parallel = |other: &str| {
        promotion(
            "manual",
            &format!("jobs: {{one: {{steps: [{MAVEN}]}}, two: {{steps: [{other}]}}}}"),
        )
    };
    parse(&parallel(MAVEN)).unwrap();
    assert_refused(&parallel("git-push"), "not in a safe order");
}

#[test]
fn a_step_that_needs_a_candidate_needs_a_release() {
    assert_refused(
        &job("steps: [release-notes-check]"),
        "needs a release candidate",
    );
}

#[test]
fn a_cycle_is_named() {
    let pipeline = |name: &str, upstream: &str| {
        format!(
            "  {name}: {{upstream: {upstream}/s, stages: [{{name: s, steps: [{{run: x}}]}}]}}\n"
        )
    };
    assert_refused(
        &format!(
            "pipelines:\n{}{}{}",
            pipeline("a", "b"),
            pipeline("b", "c"),
            pipeline("c", "a")
        ),
        "cycle: a needs b needs c needs a",
    );
}

#[test]
fn mistakes_come_with_a_hint() {
    for (keys, expected) in [
        ("steps: [git-psuh]", "did you mean `git-push`?"),
        ("steps: [{run: x, sign: y}]", "own `- `"),
        ("steps: [{run: {echo a: b}}]", "quote one that holds `: `"),
        ("steps: [{run: x}], timeout: 30", "such as 90s"),
        ("steps: [{run: x}], retries: many", "a whole number"),
        (
            "steps: [{run: x}], artifacts: [../up]",
            "outside the workspace",
        ),
        (
            "steps: [{run: x}], artifacts: [candidate/x]",
            "Shipway's own",
        ),
        (
            "steps: [{run: x}], fetch: [{from: b/s, path: x}]",
            "unknown earlier or upstream producer",
        ),
        (
            "steps: [{run: x}], env: {A-B: c}",
            "not a valid variable name",
        ),
        ("steps: [{run: x}], matrix: {A: [1, 1]}", "twice"),
        ("steps: [{run: x}], jobs: {}", "beside `jobs`"),
        ("steps: [{upload: {kind: mavne}}]", "did you mean `maven`?"),
        (
            "steps: [{upload: {kind: maven, from: a, url: repo.example.org}}]",
            "not a usable URL",
        ),
        (
            "steps: [{upload: {kind: maven, from: a, url: 'file:r', staged: true}}]",
            "unknown key `staged`",
        ),
        (
            "steps: [{mutation-analysis: {run: x, reports: y, min_score: 800}}]",
            "from 0 to 100",
        ),
    ] {
        assert_refused(&job(keys), expected);
    }
}

#[test]
fn a_matrix_past_the_limit_is_refused_before_it_is_expanded() {
    let axes: Vec<String> = (0..40).map(|axis| format!("A{axis}: [1, 2, 3]")).collect();
    assert_refused(
        &job(&format!(
            "steps: [{{run: x}}], matrix: {{{}}}",
            axes.join(", ")
        )),
        "limit of 1000 jobs",
    );
}

#[test]
fn a_file_past_the_size_limit_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 30).unwrap();
    assert!(
        Definition::load(file.path(), "f", &shipway_stages::catalog())
            .unwrap_err()
            .message
            .contains("limit of 1 MiB")
    );
}

#[test]
fn a_legacy_encoding_in_a_value_is_refused_rather_than_guessed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, b"# caf\xe9\nname: caf\xe9\n").unwrap();
    assert!(
        Definition::load(file.path(), "f", &shipway_stages::catalog())
            .unwrap_err()
            .to_string()
            .starts_with("f:2:7: this text is in a legacy encoding")
    );
}

#[test]
fn a_parameter_may_be_written_as_its_default() {
    let text = "pipelines: {a: {params: {A: 1.10, B: }, stages: [{name: s, steps: [{run: x}]}]}}";
    let definition = parse(text).unwrap();
    let defaults: Vec<Option<&str>> = definition.pipelines[0]
        .params
        .iter()
        .map(|(_, parameter)| parameter.default.as_ref().map(|default| &*default.0))
        .collect();
    assert_eq!(defaults, [Some("1.10"), None]);
}
