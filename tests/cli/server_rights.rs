//! Which pipelines an operator's choices may affect, and how they are audited.

use serde_json::json;

use crate::support::serving::Serving;
use crate::support::{Sandbox, stages};

const TRIVIAL: &str = "{name: s, steps: [{run: 'true'}]}";

#[test]
fn a_typed_secret_or_an_override_does_not_reach_a_pipeline_of_others() {
    let locked = "    release: {}\n  locked: {trigger: continuous, upstream: app/ok, access: {operators: [other]}, stages: [{name: s, secrets: KEY, steps: [git-push]}]}\n";
    let gated = format!("{TRIVIAL}, {{name: ok, approval: manual, steps: [{{run: 'true'}}]}}");
    let sandbox = Sandbox::new(&(stages(&gated) + locked));
    sandbox.sh("echo made-up | shipway secret set KEY --pipeline locked");
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "waiting");
    let token = server.token("op", "operator");
    let approve = |body| server.ask_as(&token, "POST /api/v1/runs/app/1/approve", &body);
    for body in [
        json!({"secrets": {"KEY": "own"}}),
        json!({"allow_older": true}),
        json!({"side_branch": "b"}),
    ] {
        approve(body).is(403).has("may not operate `locked`");
    }
    approve(json!({})).has("running");
    server.will_be("locked/1", "passed");
}

#[test]
fn the_audit_log_has_an_actions_parameters_and_no_typed_value() {
    let sandbox = Sandbox::new(&(stages(TRIVIAL) + "    trigger: manual\n    params: {TO: {}}\n"));
    let server = Serving::start(&sandbox, "");
    server.post(
        "pipelines/app/runs",
        &json!({"params": {"TO": "prod"}, "secrets": {"KEY": "made-up"}}),
    );
    let log = server.get("/api/v1/audit").has("app/1, TO=prod, typed KEY");
    assert!(!log.text.contains("made-up"));
}

#[test]
fn the_latest_files_are_those_of_a_run_that_passed() {
    let job = "{name: s, steps: [{run: 'echo $SHIPWAY_BUILD_NUMBER > f; test $SHIPWAY_BUILD_NUMBER = 1'}], artifacts: f}";
    let sandbox = Sandbox::new(&stages(job));
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    sandbox.push();
    server.will_be("app/2", "failed");
    assert_eq!(server.get("/files/app/latest/f").text, "1\n");
}

#[test]
fn an_admin_cannot_remove_their_own_account() {
    let server = Serving::start(&Sandbox::new(&stages(TRIVIAL)), "");
    server
        .ask_as(&server.token, "DELETE /api/v1/tokens/root", &json!(null))
        .has("that you are using");
    server.get("/api/v1/tokens").is(200);
}

#[test]
fn a_form_keeps_an_emptied_parameter_and_chooses_none_for_the_operator() {
    let deploy = format!(
        "  deploy: {{trigger: manual, upstream: app/s, params: {{FLAGS: {{default: wipe}}, TO: {{choices: [prod]}}}}, stages: [{TRIVIAL}]}}\n"
    );
    let server = Serving::start(&Sandbox::new(&(stages(TRIVIAL) + &deploy)), "");
    server.will_be("app/1", "passed");
    let page = server
        .get("/runs/app/1/promote?param.FLAGS=")
        .has("Give TO to see the plan")
        .has("Choose…");
    assert!(!page.text.contains("wipe"));
}
