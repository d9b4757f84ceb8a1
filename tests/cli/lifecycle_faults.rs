//! A failure stays on record, and every failure is reported.

use serde_json::{Value, json};

use crate::support::serving::Serving;
use crate::support::{Sandbox, UPLOAD, release_pipeline, stages};

/// A project whose upload is public at once, and whose push is rejected.
fn with_rejected_push() -> Sandbox {
    let sandbox = Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")));
    sandbox.hook("pre-receive", "exit 1");
    sandbox
}

#[track_caller]
fn assert_explains_the_refusal(error: &Value) {
    let message = error["message"].as_str().unwrap();
    assert!(message.contains("cannot be abandoned"), "{error:#}");
    assert!(message.contains("upload maven"), "{error:#}");
    assert!(
        error["hint"].as_str().unwrap().contains("promote"),
        "{error:#}"
    );
}

#[track_caller]
fn assert_same_state(before: &Value, after: &Value) {
    for field in ["status", "stages", "error"] {
        assert_eq!(before[field], after[field], "{field}");
    }
}

#[test]
fn a_promotion_whose_upload_is_public_cannot_be_abandoned() {
    let sandbox = with_rejected_push();
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/1").exits(1);
    assert!(sandbox.path("repository/org/demo/app/0.1.1").exists());
    let before = sandbox.json("show publish/1");

    let refusal = sandbox.shipway("promote app/1 --abandon --json").exits(1);

    assert_explains_the_refusal(&refusal.json()["error"]);
    assert_same_state(&before, &sandbox.json("show publish/1"));
    sandbox.hook("pre-receive", "exit 0");
    assert_eq!(sandbox.json("promote app/1")["released"], true);
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

#[test]
fn the_api_refuses_to_abandon_a_promotion_whose_upload_is_public() {
    let sandbox = with_rejected_push();
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server.shipway("promote app/1").exits(1);
    assert!(sandbox.path("repository/org/demo/app/0.1.1").exists());
    let before = server.run("publish/1");

    let refusal = server.post("runs/app/1/promote", &json!({"abandon": true}));

    assert_explains_the_refusal(&refusal.is(409).json()["error"]);
    assert_same_state(&before, &server.run("publish/1"));
    sandbox.hook("pre-receive", "exit 0");
    server.post("runs/app/1/promote", &Value::Null).is(202);
    assert_eq!(server.will_be("publish/1", "passed")["released"], true);
}

#[test]
fn each_downstream_run_that_cannot_be_recorded_is_reported() {
    let stage = "{name: s, steps: [{run: 'true'}]}";
    let sandbox = Sandbox::built(&format!(
        "{}  left: {{upstream: app/s, stages: [{stage}]}}\n  right: {{upstream: app/s, stages: [{stage}]}}\n",
        stages(stage)
    ));
    let store = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap();
    for pipeline in ["left", "right"] {
        let failing_insert = format!(
            "CREATE TRIGGER fail_{pipeline} BEFORE INSERT ON runs WHEN NEW.pipeline = '{pipeline}'
             BEGIN SELECT RAISE(ABORT, 'the write for {pipeline} failed'); END"
        );
        store.execute_batch(&failing_insert).unwrap();
    }

    sandbox
        .shipway("run")
        .exits(1)
        .says("the write for left failed")
        .says("the write for right failed");

    assert_eq!(sandbox.json("show app/2")["status"], "passed");
}
