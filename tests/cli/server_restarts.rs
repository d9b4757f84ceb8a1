//! A server that is killed resumes its work after a restart.

use std::sync::{Arc, Mutex, mpsc};

use serde_json::{Value, json};

use crate::support::http::{Response, Server};
use crate::support::servers::{self, PASSWORD};
use crate::support::serving::Serving;
use crate::support::{Sandbox, eventually, is_exhaustive, release_pipeline, stages, until_exists};

const TRIVIAL: &str = "{name: s, steps: [{run: 'true'}]}";

#[test]
fn a_build_that_was_cut_off_is_finished_and_what_came_meanwhile_is_built() {
    let steps = format!(
        "{{name: a, steps: [{{run: 'echo >> $ROOT/a-$SHIPWAY_BUILD_NUMBER'}}]}}, {{name: s, steps: [{{run: 'touch $ROOT/began; {}'}}]}}",
        until_exists("go")
    );
    let sandbox = Sandbox::new(&format!(
        "{}  later:\n    upstream: app/s\n    stages: [{TRIVIAL}]\n",
        stages(&steps)
    ));
    let mut server = Serving::start(&sandbox, "");
    eventually("the second stage runs", || sandbox.path("began").exists());
    server.process.kill();
    sandbox.push().sh("touch $ROOT/go");
    server.restart();
    for label in ["app/1", "app/2", "later/1", "later/2"] {
        server.will_be(label, "passed");
    }
    assert_eq!(
        (server.labels().len(), sandbox.at("").read("a-1")),
        (4, "\n".to_owned())
    );
}

#[test]
fn no_moment_of_a_kill_loses_or_doubles_a_run() {
    let sandbox = Sandbox::new(&format!(
        "{}  later:\n    upstream: app/s\n    stages: [{TRIVIAL}]\n",
        stages(TRIVIAL).replace("    stages", "    release: {}\n    stages")
    ));
    let mut server = Serving::start(&sandbox, "");
    let mut random = fastrand::Rng::with_seed(7);
    let rounds = if is_exhaustive() { 25 } else { 8 };
    for round in 1..=rounds {
        server.will_be(&format!("later/{round}"), "passed");
        server.process.kill();
        sandbox.push();
        server.restart();
        std::thread::sleep(std::time::Duration::from_millis(random.u64(..300)));
        server.restart();
    }
    server.will_be(&format!("later/{}", rounds + 1), "passed");
    let runs = sandbox.json("history --limit 100");
    assert!(
        runs.as_array()
            .unwrap()
            .iter()
            .all(|run| run["status"] == "passed"),
        "{runs:#}"
    );
    assert_eq!(runs.as_array().unwrap().len(), 2 * (rounds + 1));
}

/// Kills the server during a promotion's first upload, which must not be made again.
fn cut_promotion(is_stored: bool, then: impl FnOnce(&Serving)) {
    let upload = "{upload: {kind: maven, from: staging, url: {env: REPO_URL}, username: deployer, password: {secret: PASSWORD}}}, git-push";
    let sandbox = Sandbox::new(&release_pipeline(upload));
    let nginx = servers::nginx(&sandbox);
    let puts = Arc::new(Mutex::new(Vec::new()));
    let (reached, has_reached) = mpsc::channel();
    let (killed, is_killed) = mpsc::channel::<()>();
    let port = nginx.port;
    let seen = puts.clone();
    let is_killed = Mutex::new(is_killed);
    let proxy = Server::start(move |request| {
        let answer = request.forward(port);
        if request.method == "PUT" {
            seen.lock().unwrap().push(request.target.clone());
            if reached.send(()).is_ok() && is_killed.lock().unwrap().recv().is_ok() {
                return Response::Drop;
            }
        }
        answer
    });
    if is_stored {
        sandbox.sh(&format!(
            "echo {PASSWORD} | shipway secret set PASSWORD --pipeline publish"
        ));
    }
    let mut server = Serving::start(&sandbox.env("REPO_URL", proxy.url()), "");
    server.will_be("app/1", "passed");
    server
        .post(
            "runs/app/1/promote",
            &if is_stored {
                Value::Null
            } else {
                json!({"secrets": {"PASSWORD": PASSWORD}})
            },
        )
        .is(202);
    has_reached.recv().unwrap();
    server.restart();
    drop(killed);
    then(&server);
    assert_eq!(server.will_be("publish/1", "passed")["released"], true);
    assert_eq!(
        (sandbox.origin("tag"), server.labels().len()),
        ("v0.1.1".to_owned(), 2)
    );
    assert_eq!(
        puts.lock()
            .unwrap()
            .iter()
            .filter(|path| path.ends_with(".jar"))
            .count(),
        1
    );
}

#[test]
fn a_promotion_that_was_cut_off_completes_once() {
    cut_promotion(true, |_| {});
}

#[test]
fn a_typed_secret_is_gone_after_a_restart_so_its_promotion_waits_for_a_person() {
    cut_promotion(false, |server| {
        eventually("it says why", || {
            server.run("publish/1")["error"]["message"] == "the secret PASSWORD is not set"
        });
        server.get("/runs/publish/1").has("Promote again");
        server
            .post(
                "runs/app/1/promote",
                &json!({"secrets": {"PASSWORD": PASSWORD}}),
            )
            .is(202);
    });
}

#[test]
fn the_server_does_not_resume_a_run_of_the_command_line() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'test -e $ROOT/go || kill -9 $PPID'}]}",
    ));
    sandbox.shipway("run").exits(-1);
    sandbox.push().sh("touch $ROOT/go");
    let server = Serving::start(&sandbox, "");
    server.will_be("app/2", "passed");
    assert_eq!(server.run("app/1")["status"], "interrupted");
}

#[test]
fn a_job_that_had_failed_before_a_restart_stays_failed() {
    let jobs = format!(
        "{{name: s, jobs: {{bad: {{steps: [{{run: 'test -e $ROOT/go'}}]}}, slow: {{steps: [{{run: '{}'}}]}}}}}}",
        until_exists("go")
    );
    let sandbox = Sandbox::new(&stages(&jobs));
    let mut server = Serving::start(&sandbox, "--jobs 2");
    eventually("one job has failed", || {
        server.run("app/1")["stages"][0]["jobs"][0]["status"] == "failed"
    });
    server.process.kill();
    sandbox.sh("touch $ROOT/go");
    server.restart();
    let jobs = &server.will_be("app/1", "failed")["stages"][0]["jobs"];
    assert_eq!(
        [&jobs[0]["status"], &jobs[1]["status"]],
        ["failed", "passed"]
    );
}

#[test]
fn other_repositories_are_built_after_a_start_with_the_own_remote_down() {
    let sandbox = Sandbox::new("");
    sandbox.sh("git clone -q $ROOT/origin.git $ROOT/other");
    let source = format!(
        "    source: {{url: {}}}\n    stages",
        sandbox.path("other").display()
    );
    sandbox
        .write(
            "pipeline.yaml",
            stages(TRIVIAL).replace("    stages", &source),
        )
        .push();
    let mut server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server.process.kill();
    sandbox.sh("mv $ROOT/origin.git $ROOT/away.git");
    sandbox.at("other").commit();
    server.restart();
    server.will_be("app/2", "passed");
    server.shipway("run app").passes().says("app/3");
}

#[test]
fn a_notification_that_a_kill_cut_off_is_sent_after_the_restart_and_no_later() {
    let (heard, hears) = mpsc::channel();
    let sandbox = Sandbox::new(&stages("{name: s, steps: [{run: 'false'}]}"));
    let is_up = sandbox.path("up");
    let receiver = Server::start(move |request| {
        let status = if is_up.exists() { 204 } else { 503 };
        let _ = heard.send((status, request.json()["run"]["number"].clone()));
        Response::status(status)
    });
    let mut server = Serving::start(&sandbox.env("SHIPWAY_NOTIFY_URL", receiver.url()), "");
    let mut heard =
        std::iter::from_fn(|| hears.recv_timeout(std::time::Duration::from_secs(120)).ok());
    assert_eq!(heard.next(), Some((503, json!(1))));
    server.process.kill();
    sandbox.sh("touch $ROOT/up");
    server.restart();
    assert_eq!(
        heard.find(|(status, _)| *status == 204),
        Some((204, json!(1)))
    );
    let records = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/server.db")).unwrap();
    eventually("the notice is done with", || {
        !records
            .prepare("SELECT 1 FROM outbox")
            .unwrap()
            .exists([])
            .unwrap()
    });
}

#[test]
fn a_deployment_is_not_resumed_over_a_newer_one() {
    let wait = until_exists("go");
    let deploy = format!(
        "  deploy:
    trigger: manual
    upstream: app/s
    stages:
      - {{name: wait, steps: [{{run: 'touch $ROOT/started; {wait}', when: always}}]}}
      - {{name: put, steps: [{{run: 'echo $SHIPWAY_UPSTREAM_APP_BUILD_NUMBER >> $ROOT/live'}}]}}
"
    );
    let sandbox = Sandbox::new(&(stages(TRIVIAL) + &deploy));
    let mut server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server.post("runs/app/1/promote", &json!({}));
    eventually("it has started", || sandbox.path("started").exists());
    server.process.kill();
    sandbox.sh("touch $ROOT/go && shipway run && shipway promote app/2");

    server.restart();

    server.process.will_say("would mix the two");
    assert_eq!(sandbox.at("").read("live"), "2\n");
}

#[test]
fn a_queued_deployment_is_not_started_over_a_newer_one() {
    let wait = until_exists("go");
    let deploy = format!(
        "  deploy:
    trigger: manual
    upstream: app/s
    concurrency: 1
    stages:
      - name: put
        steps: [{{run: 'touch $ROOT/started; {wait}; echo $SHIPWAY_UPSTREAM_APP_BUILD_NUMBER >> $ROOT/live'}}]
"
    );
    let sandbox = Sandbox::new(&(stages(TRIVIAL) + &deploy));
    let mut server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    sandbox.sh("shipway run && shipway run");
    server.post("runs/app/1/promote", &json!({})).is(202);
    eventually("it has started", || sandbox.path("started").exists());
    server.post("runs/app/2/promote", &json!({})).is(202);
    server.process.kill();
    sandbox.sh("touch $ROOT/go && shipway promote app/3");

    server.restart();

    server
        .process
        .will_say("deploy/3 has deployed since deploy/2");
    assert_eq!(sandbox.at("").read("live").lines().last(), Some("3"));
}
