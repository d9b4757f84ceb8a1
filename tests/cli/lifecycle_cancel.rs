//! What a cancel leaves behind: no approval, no false gate, and no run to resume.

use serde_json::{Value, json};

use crate::support::sandbox::Running;
use crate::support::serving::Serving;
use crate::support::{Sandbox, eventually, stages, until_exists};

/// A step that creates `$ROOT/started`, waits for `$ROOT/go`, and then appends to `$ROOT/live`.
fn slow_step() -> String {
    format!(
        "{{run: 'touch $ROOT/started; {}; echo deployed >> $ROOT/live'}}",
        until_exists("go")
    )
}

/// A step that survives TERM, so that Shipway stays in the grace period. It creates
/// `$ROOT/stopping` when it gets the signal.
const STUBBORN_STEP: &str = r#"{run: 'trap "touch $ROOT/stopping" TERM; echo $SHIPWAY_BUILD_NUMBER >> $ROOT/started; until test -e $ROOT/go; do sleep 0.02 || true; done'}"#;

fn deployment(stage_keys: &str) -> Sandbox {
    Sandbox::new(&format!(
        "{}  deploy: {{trigger: manual, upstream: app/s, stages: [{{name: live, {stage_keys} steps: [{}]}}]}}\n",
        stages("{name: s, steps: [{run: 'true'}]}"),
        slow_step()
    ))
}

fn stubborn_build() -> Sandbox {
    Sandbox::new(&stages(&format!("{{name: s, steps: [{STUBBORN_STEP}]}}")))
}

#[track_caller]
fn wait_for_file(sandbox: &Sandbox, name: &str) {
    eventually(name, || sandbox.path(name).exists());
}

/// Cancels `run` during the slow step. That step does not wait if it runs again.
fn cancel_during_the_step(sandbox: &Sandbox, running: Running, run: &str) {
    wait_for_file(sandbox, "started");
    sandbox.shipway(&format!("cancel {run}")).passes();
    running.wait().exits(130);
    sandbox.sh("touch $ROOT/go");
}

fn assert_needs_a_new_approval(command: &str) {
    let sandbox = deployment("approval: manual,");
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/1").exits(3);
    cancel_during_the_step(&sandbox, sandbox.start("approve deploy/1 live"), "deploy/1");

    sandbox
        .shipway(&format!("{command} --unknown retry"))
        .exits(3)
        .says("shipway approve deploy/1 live");

    assert!(!sandbox.path("live").exists());
    let stage = &sandbox.json("show deploy/1")["stages"][0];
    assert_eq!(stage["status"], "waiting");
    assert_eq!(stage["approved_by"], Value::Null);
    sandbox
        .shipway("approve deploy/1 live --unknown retry")
        .passes();
    assert_eq!(sandbox.at("").read("live"), "deployed\n");
}

#[test]
fn promoting_after_a_cancel_needs_a_new_approval() {
    assert_needs_a_new_approval("promote app/1");
}

#[test]
fn rerunning_a_deployment_after_a_cancel_needs_a_new_approval() {
    assert_needs_a_new_approval("rerun deploy/1");
}

#[test]
fn rerunning_a_plain_build_after_a_cancel_keeps_its_approval() {
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: live, approval: manual, steps: [{}]}}",
        slow_step()
    )));
    sandbox.shipway("run").exits(3);
    cancel_during_the_step(&sandbox, sandbox.start("approve app/1 live"), "app/1");

    sandbox.shipway("rerun app/1").passes();

    assert_eq!(sandbox.at("").read("live"), "deployed\n");
}

#[test]
fn a_command_that_a_cancel_cut_off_is_not_shown_as_needing_approval() {
    let sandbox = deployment("");
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    cancel_during_the_step(&sandbox, sandbox.start("promote app/1"), "deploy/1");

    sandbox
        .shipway("promote app/1")
        .exits(3)
        .says("--unknown")
        .never_says("approv");

    sandbox
        .shipway("show deploy/1")
        .passes()
        .never_says("approv");
    for path in ["/", "/runs/deploy/1", "/history"] {
        let page = server.get(path).is(200).text;
        assert!(!page.to_lowercase().contains("approv"), "{path}: {page}");
    }
    let approval = sandbox.shipway("approve deploy/1 live --unknown retry");
    assert!(matches!(approval.code, 1 | 2), "{}", approval.text());
    let approval = server.post("runs/deploy/1/approve", &json!({"stage": "live"}));
    assert!(matches!(approval.status, 400 | 409), "{}", approval.text);
    assert!(!sandbox.path("live").exists());
    sandbox.shipway("promote app/1 --unknown retry").passes();
    assert_eq!(sandbox.at("").read("live"), "deployed\n");
}

fn kill_during_the_grace_period(sandbox: &Sandbox, mut running: Running) {
    wait_for_file(sandbox, "stopping");
    running.0.kill().unwrap();
    running.wait();
}

#[test]
fn a_run_that_is_killed_after_a_cancel_is_cancelled() {
    let sandbox = stubborn_build();
    let running = sandbox.start("run");
    wait_for_file(&sandbox, "started");
    let cancel = sandbox.start("cancel app/1");

    kill_during_the_grace_period(&sandbox, running);

    cancel.wait().passes().says("app/1 is cancelled");
    assert_eq!(sandbox.json("show app/1")["status"], "cancelled");
}

#[test]
fn a_run_that_is_killed_after_ctrl_c_is_cancelled() {
    let sandbox = stubborn_build();
    let running = sandbox.start("run");
    wait_for_file(&sandbox, "started");
    running.signal("INT");

    kill_during_the_grace_period(&sandbox, running);

    assert_eq!(sandbox.json("show app/1")["status"], "cancelled");
}

#[test]
fn a_server_that_is_killed_after_a_cancel_does_not_resume_the_run() {
    let sandbox = stubborn_build();
    let mut server = Serving::start(&sandbox, "");
    wait_for_file(&sandbox, "started");
    server.post("runs/app/1/cancel", &Value::Null).is(202);
    wait_for_file(&sandbox, "stopping");

    server.process.kill();
    sandbox.push().sh("touch $ROOT/go");
    server.restart();

    server.will_be("app/2", "passed");
    assert_eq!(server.run("app/1")["status"], "cancelled");
    assert_eq!(sandbox.at("").read("started"), "1\n2\n");
}
