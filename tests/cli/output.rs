//! Snapshots of the main commands' output and exit codes, and of the main API responses.
//!
//! After an intended change, run these tests with `INSTA_UPDATE=always` and review the diff.
//! `manual.rs` compares `shipway schema` with `docs/pipeline.schema.json`.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::serving::Serving;
use crate::support::transcript::Transcript;
use crate::support::{Sandbox, UPLOAD, release_pipeline};

/// Each stage that tests `$ROOT/broken` fails while that file exists.
const DEPLOYMENT: &str = "pipelines:
  app:
    trigger: manual
    stages:
      - name: build
        steps: [{run: 'echo compiling'}]
      - name: test
        steps: [{name: unit tests, run: 'echo testing; test ! -e $ROOT/broken'}]
  deploy:
    trigger: manual
    upstream: app/test
    stages:
      - name: staging
        steps: [{run: 'echo to staging'}]
      - name: production
        approval: manual
        steps: [{name: switch, run: 'test ! -e $ROOT/broken'}]
";

fn release() -> Sandbox {
    Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")))
}

#[test]
fn validate() {
    let sandbox = Sandbox::new(DEPLOYMENT);
    let mut transcript = Transcript::new(&sandbox);
    transcript.shipway("validate");
    transcript.shipway("validate --json");
    sandbox.replace("pipeline.yaml", "approval:", "aproval:");
    transcript.shipway("validate");
    transcript.shipway("validate --json");
    sandbox.write("pipeline.yaml", DEPLOYMENT.replace("app/test", "app/tests"));
    transcript.shipway("validate");
    sandbox.sh("rm pipeline.yaml");
    transcript.shipway("validate");
    assert_snapshot!(transcript.finish());
}

#[test]
fn run_and_rerun() {
    let sandbox = Sandbox::new(DEPLOYMENT);
    let mut transcript = Transcript::new(&sandbox);
    transcript.shipway("history");
    transcript.shipway("run");
    transcript.shipway("run nothing");
    transcript.shipway("run --param COLOUR=red");
    transcript.shipway("run --build-number 1");
    transcript.shipway("rerun 1");
    transcript.shipway("cancel 1");
    sandbox.sh("touch $ROOT/broken");
    transcript.shipway("run");
    transcript.shipway("show 2");
    transcript.shipway("logs 2");
    transcript.shipway("history");
    transcript.shipway("promote app/2");
    transcript.shipway("rerun 2 nothing");
    sandbox.sh("rm $ROOT/broken");
    transcript.shipway("rerun 2");
    transcript.shipway("rerun 2 build");
    transcript.shipway("show 9");
    assert_snapshot!(transcript.finish());
}

#[test]
fn promote_a_release() {
    let sandbox = release();
    let mut transcript = Transcript::new(&sandbox);
    transcript.shipway("run");
    sandbox.shipway("run").passes();
    transcript.shipway("promote 2 --dry-run");
    transcript.shipway("promote 2 --abandon");
    transcript.shipway("promote 2 --to nothing");
    transcript.shipway("promote 2");
    transcript.shipway("promote 2");
    transcript.shipway("promote 2 --abandon");
    transcript.shipway("promote app/1");
    transcript.shipway("rerun app/2 build");
    transcript.shipway("show app/2");
    transcript.shipway("show publish/1");
    transcript.shipway("history");
    assert_snapshot!(transcript.finish());
}

#[test]
fn approve_a_deployment() {
    let sandbox = Sandbox::built(DEPLOYMENT);
    let mut transcript = Transcript::new(&sandbox);
    transcript.shipway("promote app/1");
    transcript.shipway("show deploy/1");
    transcript.shipway("promote app/1");
    transcript.shipway("rerun deploy/1");
    transcript.shipway("approve deploy/1 staging");
    transcript.shipway("approve deploy/1 production");
    transcript.shipway("approve deploy/1 production");
    transcript.shipway("promote app/1");
    transcript.shipway("promote app/1 --abandon");
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/2").exits(3);
    sandbox.shipway("approve deploy/2 production").passes();
    transcript.shipway("promote app/1");
    transcript.shipway("rerun deploy/1 production");
    transcript.shipway("promote app/1 --again");
    assert_snapshot!(transcript.finish());
}

#[test]
fn cancel_and_abandon() {
    let sandbox = Sandbox::built(DEPLOYMENT);
    let mut transcript = Transcript::new(&sandbox);
    sandbox.shipway("promote app/1").exits(3);
    transcript.shipway("cancel deploy/1");
    transcript.shipway("cancel deploy/1");
    transcript.shipway("approve deploy/1 production");
    transcript.shipway("show deploy/1");
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/2").exits(3);
    transcript.shipway("promote app/2 --abandon");
    transcript.shipway("history");
    assert_snapshot!(transcript.finish());
}

#[test]
fn json_of_a_release() {
    let sandbox = release();
    let mut transcript = Transcript::new(&sandbox);
    transcript.shipway("run --json");
    transcript.shipway("promote 1 --dry-run --json");
    transcript.shipway("promote 1 --json");
    transcript.shipway("show 9 --json");
    assert_snapshot!(transcript.finish());
}

#[test]
fn json_of_a_deployment() {
    let sandbox = Sandbox::built(DEPLOYMENT);
    let mut transcript = Transcript::new(&sandbox);
    transcript.shipway("promote app/1 --json");
    sandbox.sh("touch $ROOT/broken");
    transcript.shipway("approve deploy/1 production --json");
    transcript.shipway("approve deploy/1 production --json");
    sandbox.sh("rm $ROOT/broken");
    sandbox.shipway("rerun deploy/1").passes();
    transcript.shipway("history deploy --json");
    sandbox.shipway("promote app/1 --again").exits(3);
    transcript.shipway("cancel deploy/2 --json");
    assert_snapshot!(transcript.finish());
}

#[test]
fn api() {
    let sandbox = Sandbox::new(DEPLOYMENT);
    let server = Serving::start(&sandbox, "");
    server.catches_up();
    let send = |request: &str| {
        let (line, body) = match request.split_once(" with ") {
            Some((line, body)) => (line, serde_json::from_str(body).unwrap()),
            None => (request, Value::Null),
        };
        server.ask_as(&server.token, line, &body)
    };
    let mut transcript = Transcript::new(&sandbox);

    let start = "POST /api/v1/pipelines/app/runs";
    transcript.accepted(start, &send(start));
    server.will_be("app/1", "passed");
    for request in [
        "GET /api/v1/runs/app/1",
        "GET /api/v1/runs/app/9",
        "POST /api/v1/pipelines/nothing/runs",
        "POST /api/v1/runs/app/1/cancel",
        "POST /api/v1/runs/app/1/rerun",
        r#"POST /api/v1/runs/app/1/promote with {"dry_run": true}"#,
        r#"POST /api/v1/runs/app/1/promote with {"abandon": true}"#,
    ] {
        transcript.response(request, &send(request));
    }

    let promote = "POST /api/v1/runs/app/1/promote";
    transcript.accepted(promote, &send(promote));
    server.will_be("deploy/1", "waiting");
    let approve = "POST /api/v1/runs/deploy/1/approve";
    let wrong_stage = format!(r#"{approve} with {{"stage": "staging"}}"#);
    transcript.response(&wrong_stage, &send(&wrong_stage));
    let body = json!({"stage": "production"});
    let viewer = server.token("reader", "viewer");
    for (who, token) in [("a viewer", viewer.as_str()), ("a wrong token", "wrong")] {
        let answer = server.ask_as(token, approve, &body);
        transcript.response(&format!("{approve} as {who}"), &answer);
    }
    transcript.accepted(approve, &server.ask_as(&server.token, approve, &body));
    server.will_be("deploy/1", "passed");
    for request in [promote, "GET /api/v1/runs/app/1/artifacts"] {
        transcript.response(request, &send(request));
    }
    assert_snapshot!(transcript.finish());
}
