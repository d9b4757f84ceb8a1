//! Events that must neither start a build on a server nor block one.

use crate::support::serving::Serving;
use crate::support::{Sandbox, stages};

const TRIVIAL: &str = "{name: s, steps: [{run: 'true'}]}";

#[test]
fn a_release_starts_no_build_whatever_its_notes_are_called_and_a_persons_commit_does() {
    let publish = "  publish: {trigger: continuous, upstream: app/s, stages: [{name: s, steps: [git-push]}]}\n";
    let definition = stages(TRIVIAL) + "    release: {notes: NEWS.en.adoc}\n" + publish;
    let sandbox = Sandbox::new(&definition);
    sandbox
        .write("NEWS.en.adoc", "## Unreleased\n\n- A change\n")
        .push();
    let server = Serving::start(&sandbox, "");
    server.will_be("publish/1", "passed");
    server.catches_up();
    server.shipway("pause publish").passes();
    let developer = sandbox.fresh_clone("developer", "");
    developer
        .write("CMakeLists.txt", "2.0.0")
        .sh("git add -A && git commit -qm 'Release 2.0.0' && git push -q");
    assert_eq!(
        server.will_be("app/2", "passed")["source_revision"],
        sandbox.origin("rev-parse main")
    );
}

#[test]
fn runs_that_wait_for_their_turn_go_in_the_order_of_their_numbers() {
    let step =
        "until test -e $ROOT/go; do sleep 0.05; done; echo $SHIPWAY_BUILD_NUMBER >> $ROOT/ran";
    let sandbox = Sandbox::new(
        &(stages(&format!("{{name: s, steps: [{{run: '{step}'}}]}}")) + "    concurrency: 1\n"),
    );
    let server = Serving::start(&sandbox, "--pass-env ROOT");
    server.will_be("app/1", "running");
    for _ in 0..5 {
        server
            .post("pipelines/app/runs", &serde_json::json!({}))
            .has("running");
    }
    sandbox.at("").write("go", "");
    server.will_be("app/6", "passed");
    assert_eq!(sandbox.at("").read("ran"), "1\n2\n3\n4\n5\n6\n");
}

#[test]
fn validate_warns_of_paths_that_would_keep_a_pipeline_from_running() {
    let pipeline = |name: &str, keys: &str| format!("  {name}: {{{keys}, stages: [{TRIVIAL}]}}\n");
    let both = |web: &str| {
        "pipelines:\n".to_owned()
            + &pipeline("lib", "source: {paths: lib/**}")
            + &pipeline("web", &format!("source: {{paths: {web}}}"))
            + &pipeline("it", "upstream: [lib/s, web/s]")
    };
    Sandbox::new(&both("web/**"))
        .shipway("validate")
        .passes()
        .says("may not reach `it`");
    Sandbox::new(&both("lib/**"))
        .shipway("validate")
        .passes()
        .never_says("warning");
}

#[test]
fn a_fixed_definition_is_built_and_a_run_at_its_gate_counts_as_passed() {
    let gated = format!("{TRIVIAL}, {{name: ship, approval: manual, steps: [{{run: 'true'}}]}}");
    let sandbox = Sandbox::new(&(stages(&gated) + "    source: {paths: lib/**}\n"));
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "waiting");
    let developer = sandbox.fresh_clone("developer", "");
    developer
        .replace("pipeline.yaml", "approval", "aproval")
        .push();
    server.will_be("app/2", "failed");
    developer
        .replace("pipeline.yaml", "aproval", "approval")
        .push();
    server.will_be("app/3", "waiting");
    server
        .get("/metrics")
        .has("shipway_last_run_passed{pipeline=\"app\"} 1");
}

#[test]
fn approving_does_not_report_on_a_run_that_an_earlier_stage_started() {
    let gated = format!("{TRIVIAL}, {{name: ship, approval: manual, steps: [{{run: 'true'}}]}}");
    let slow = "  slow: {upstream: app/s, stages: [{name: s, steps: [{run: 'until test -e $ROOT/go; do sleep 0.05; done'}]}]}\n";
    let server = Serving::start(
        &Sandbox::new(&(stages(&gated) + slow)),
        "--pass-env ROOT --jobs 2",
    );
    server.will_be("app/1", "waiting");
    server.will_be("slow/1", "running");
    server.shipway("approve app/1 ship").passes();
}

#[test]
fn a_lost_key_of_the_secrets_stops_only_what_needs_one() {
    let later =
        "  later: {upstream: app/s, stages: [{name: s, secrets: KEY, steps: [{run: 'true'}]}]}\n";
    let sandbox = Sandbox::new(&(stages(TRIVIAL) + later));
    sandbox.sh("echo made-up | shipway secret set KEY --pipeline later && find ~ -name secrets.key -delete");
    let server = Serving::start(&sandbox, "");
    assert!(
        server
            .will_be("app/1", "failed")
            .to_string()
            .contains("the key of the stored secrets")
    );
    server.shipway("pause later").passes();
    server.shipway("run").passes();
}

#[test]
fn a_secret_is_not_replaced_by_another_pipelines_of_the_same_name() {
    let sandbox = Sandbox::new(&stages(TRIVIAL));
    sandbox.sh("echo one | shipway secret set KEY --pipeline app");
    sandbox
        .attempt("echo two | shipway secret set KEY --pipeline other")
        .exits(2)
        .says("is stored for app");
}

#[test]
fn a_changed_schedule_does_not_make_up_for_the_past() {
    let scheduled = |cron: &str| {
        stages(TRIVIAL)
            + &format!(
                "    trigger: manual\n    schedule: '{cron}'\n  witness: {{stages: [{TRIVIAL}]}}\n"
            )
    };
    let sandbox = Sandbox::new(&scheduled("0 0 29 2 *"));
    let server = Serving::start(&sandbox, "");
    server.will_be("witness/1", "passed");
    let second = "date -u '+%-S %-M %-H * * *'";
    let began = sandbox.sh(second);
    crate::support::eventually("a second has passed", || sandbox.sh(second) != began);
    let just_now = sandbox.sh(second);
    crate::support::eventually("another has", || sandbox.sh(second) != just_now);
    sandbox.write("pipeline.yaml", scheduled(&just_now)).push();
    server.will_be("witness/2", "passed");
    sandbox.push();
    server.will_be("witness/3", "passed");
    assert!(server.run("app/1").is_null());
}
