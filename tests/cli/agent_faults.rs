//! Each job ends with one result, whichever process is lost during the run.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::support::http::{Response, Server};
use crate::support::nats::{self, Farm};
use crate::support::serving::Process;
use crate::support::{Sandbox, eventually, release_pipeline, stages, until_exists};

const LEASE: &str = "--lease 3s";

/// A job that waits to be released and then saves its agent's name, and a second stage.
fn held() -> Sandbox {
    let script = format!(
        "touch $ROOT/began-${{HOME##*/}}; {}; echo ${{HOME##*/}} > who",
        until_exists("go")
    );
    Sandbox::new(&stages(&format!(
        "{{name: s, steps: [{{run: '{script}'}}], artifacts: who}}, {{name: t, matrix: {{N: [1, 2, 3, 4]}}, steps: [{{run: 'echo $N >> $ROOT/ran'}}]}}"
    )))
}

fn begins(sandbox: &Sandbox, agent: &str) {
    eventually(&format!("{agent} runs the job"), || {
        sandbox.path(&format!("began-{agent}")).exists()
    });
}

#[track_caller]
fn assert_one_result(farm: &Farm, sandbox: &Sandbox, agent: &str, attempts: u32) {
    let job = farm.server.will_be("app/1", "passed")["stages"][0]["jobs"].take();
    assert_eq!(
        (
            job.as_array().unwrap().len(),
            &job[0]["agent"],
            &job[0]["attempts"]
        ),
        (1, &json!(agent), &json!(attempts))
    );
    assert_eq!(
        farm.server.get("/files/app/1/who").text,
        format!("{agent}\n")
    );
    assert_eq!(
        (
            sandbox.sh("sort $ROOT/ran | xargs"),
            farm.server.labels().len()
        ),
        ("1 2 3 4".to_owned(), 1)
    );
}

#[test]
fn the_job_of_a_killed_agent_is_redelivered() {
    let sandbox = held();
    let farm = Farm::new(&sandbox, LEASE);
    let mut first = farm.agent("first", "");
    begins(&sandbox, "first");
    let _second = farm.agent("second", "");
    first.kill();
    sandbox.sh("touch $ROOT/go");
    assert_one_result(&farm, &sandbox, "second", 2);
}

#[test]
fn an_agent_that_was_suspended_past_its_lease_is_refused_when_it_returns() {
    let sandbox = held();
    let farm = Farm::new(&sandbox, LEASE);
    let first = farm.agent("first", "");
    begins(&sandbox, "first");
    first.signal("STOP");
    let _second = farm.agent("second", "");
    begins(&sandbox, "second");
    first.signal("CONT");
    first.will_say("its result does not count");
    sandbox.sh("touch $ROOT/go");
    assert_one_result(&farm, &sandbox, "second", 2);
}

#[test]
fn progress_keeps_a_lease_for_longer_than_its_length() {
    let sandbox = Sandbox::new(&stages("{name: s, steps: [{run: sleep 7}]}"));
    let farm = Farm::new(&sandbox, LEASE);
    let _agents = [farm.agent("a", ""), farm.agent("b", "")];
    assert_eq!(
        farm.server.will_be("app/1", "passed")["stages"][0]["jobs"][0]["attempts"],
        1
    );
}

#[test]
fn a_restarted_server_hands_the_job_out_again() {
    let sandbox = held();
    let mut farm = Farm::new(&sandbox, LEASE);
    let agent = farm.agent("a", "");
    begins(&sandbox, "a");
    farm.server.restart();
    agent.will_say("its result does not count");
    sandbox.sh("touch $ROOT/go");
    assert_one_result(&farm, &sandbox, "a", 2);
}

#[test]
fn losing_any_one_node_of_three_loses_nothing() {
    std::thread::scope(|threads| {
        for lost in 0..3 {
            threads.spawn(move || {
                let sandbox = held();
                let mut farm = Farm::over(&sandbox, nats::cluster(&sandbox), "--lease 8s");
                let _agents = [farm.agent("a", ""), farm.agent("b", "")];
                let holder = farm.holder("app/1");
                farm.nodes.remove(lost);
                sandbox.sh("touch $ROOT/go");
                assert_one_result(&farm, &sandbox, &holder, 1);
            });
        }
    });
}

#[test]
fn a_promotions_job_is_never_handed_to_another_agent() {
    let deploy = format!(
        "      - name: deploy\n        steps: [{{run: 'echo >> $ROOT/deployed; {}'}}]\n      - name: upload",
        until_exists("go")
    );
    let sandbox =
        Sandbox::new(&release_pipeline("git-push").replace("      - name: upload", &deploy));
    let farm = Farm::new(&sandbox, LEASE);
    let mut first = farm.agent("first", "");
    farm.server.will_be("app/1", "passed");
    farm.server.post("runs/app/1/promote", &Value::Null).is(202);
    eventually("it deploys", || sandbox.path("deployed").exists());
    let _second = farm.agent("second", "");
    first.kill();
    farm.server.will_be("publish/1", "waiting");
    farm.server
        .shipway("promote app/1")
        .exits(3)
        .says("was cut off");
    farm.server.shipway("promote app/1 --unknown skip").passes();
    assert_eq!(
        (sandbox.at("").read("deployed"), sandbox.origin("tag")),
        ("\n".to_owned(), "v0.1.1".to_owned())
    );
}

/// An agent behind a proxy, and the credential of its attempt, as the proxy saw it.
fn agent_behind_proxy(farm: &Farm, sandbox: &Sandbox) -> (Process, Server, String) {
    let port = farm.server.url.rsplit(':').next().unwrap().parse().unwrap();
    let credential = Arc::new(Mutex::new(None));
    let seen = credential.clone();
    let proxy = Server::start(move |request| -> Response {
        if request.path().contains("/attempt/") {
            *seen.lock().unwrap() =
                Some(request.header("authorization").unwrap()["Bearer ".len()..].to_owned());
        }
        request.forward(port)
    });
    let agent = farm.agent_through(&proxy.url(), "first", "");
    begins(sandbox, "first");
    let credential = credential.lock().unwrap().clone().unwrap();
    (agent, proxy, credential)
}

#[track_caller]
fn assert_has_no_access(farm: &Farm, credential: &str) {
    let empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    let routes = [
        "POST progress?offset=0",
        "POST source",
        &format!("GET blobs/{empty}"),
        &format!("PUT blobs/{empty}"),
        "POST missing",
        "POST signature",
        "PUT journal",
        "POST result",
    ];
    let others = [
        "GET /api/v1/runs",
        "POST /api/v1/agent/check-in",
        "POST /api/v1/agent/claims/x",
    ]
    .map(str::to_owned);
    for line in routes
        .map(|route| route.replace(' ', " /api/v1/attempt/"))
        .iter()
        .chain(&others)
    {
        farm.server.ask_as(credential, line, &json!([])).is(401);
    }
}

#[test]
fn an_attempt_has_access_only_to_its_own_job_and_none_once_it_is_stale() {
    let sandbox = held();
    let farm = Farm::new(&sandbox, LEASE);
    let (mut agent, _proxy, credential) = agent_behind_proxy(&farm, &sandbox);
    farm.server
        .ask_as(&credential, "POST /api/v1/attempt/source", &json!([]))
        .is(200);
    farm.server
        .ask_as(
            &credential,
            &format!("GET /api/v1/attempt/blobs/{}", "0".repeat(64)),
            &Value::Null,
        )
        .is(403);
    farm.server
        .ask_as(&credential, "POST /api/v1/attempt/signature", &Value::Null)
        .is(403);
    farm.server
        .ask_as(&credential, "GET /api/v1/runs", &Value::Null)
        .is(401);
    agent.kill();
    let _second = farm.agent("second", "");
    begins(&sandbox, "second");
    assert_has_no_access(&farm, &credential);
}

#[test]
fn a_revoked_agent_can_read_and_write_nothing() {
    let sandbox = held();
    let farm = Farm::new(&sandbox, LEASE);
    let (mut agent, _proxy, credential) = agent_behind_proxy(&farm, &sandbox);
    sandbox.shipway("token revoke first").passes();
    assert_has_no_access(&farm, &credential);
    assert_has_no_access(&farm, &sandbox.at("first").read("token"));
    assert_eq!(agent.exit_code(), Some(2));
    let _second = farm.agent("second", "");
    sandbox.sh("touch $ROOT/go");
    assert_one_result(&farm, &sandbox, "second", 2);
}

#[test]
fn every_queue_works_again_after_nats_has_lost_its_storage() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'true'}]}, {name: t, runs_on: linux, steps: [{run: 'true'}]}",
    ));
    let mut farm = Farm::new(&sandbox, LEASE);
    let _agent = farm.agent("a", "--label linux");
    farm.server.will_be("app/1", "passed");
    farm.lose_storage();
    sandbox.push();
    farm.server.will_be("app/2", "passed");
}
