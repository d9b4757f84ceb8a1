//! A job runs from its spec alone, and in the same way here and on an agent.

use std::sync::{Arc, Mutex};

use crate::mutation_gates::{COPY, project};
use crate::support::http::{Response, Server};
use crate::support::nats::Farm;
use crate::support::{Sandbox, stages};

#[test]
fn an_agent_is_sent_only_its_own_job_and_keeps_no_database() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: echo own-command}]}, \
         {name: t, approval: manual, steps: [{run: echo other-command}]}",
    ));
    let farm = Farm::new(&sandbox, "");
    let port = farm.server.url.rsplit(':').next().unwrap().parse().unwrap();
    let received = Arc::new(Mutex::new(String::new()));
    let recorded = received.clone();
    let proxy = Server::start(move |request| {
        let response = request.forward(port);
        if let Response::Raw(bytes) = &response {
            let text = String::from_utf8_lossy(bytes);
            recorded.lock().unwrap().push_str(&text);
        }
        response
    });
    let _agent = farm.agent_through(&proxy.url(), "a", "");
    farm.server.will_be("app/1", "waiting");

    let received = received.lock().unwrap().clone();
    assert!(received.contains("own-command"), "{received}");
    assert!(!received.contains("other-command"), "{received}");
    assert_eq!(sandbox.at("a").sh("find .cache -name '*.db'"), "");
}

#[test]
fn retries_on_an_agent_are_counted_and_marked_in_the_log() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, retries: 2, steps: [{run: 'echo x >> $ROOT/tries; test $(wc -l < $ROOT/tries) = 3'}]}",
    ));
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "");
    let run = farm.server.will_be("app/1", "passed");
    assert_eq!(run["stages"][0]["jobs"][0]["attempts"], 3);
    farm.server
        .get("/api/v1/runs/app/1/logs/s/s")
        .has("--- attempt 1 on a\n")
        .has("--- attempt 2\n")
        .has("--- attempt 3\n");
}

#[test]
fn an_agent_joins_the_shards_that_another_job_analysed() {
    let sandbox = project("", &format!("{COPY}, shards: 2"), "kkks");
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "--cache-size 1B");
    let run = farm.server.will_be("app/1", "passed");
    let join = &run["stages"][0]["jobs"][2];
    assert_eq!(join["agent"], "a");
    assert_eq!(join["measures"]["mutation_score"], 75.0);
}

#[test]
fn a_retry_after_a_missing_artifact_keeps_its_own_reports() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, retries: 1, reports: tests.xml, artifacts: out, steps: [{run: sh job.sh}]}",
    ));
    let script = r#"
        echo x >> $ROOT/tries
        try=$(wc -l < $ROOT/tries)
        echo "<testsuite><testcase name='try $try'/></testsuite>" > tests.xml
        test $try = 1 || touch out
    "#;
    sandbox.write("job.sh", script).commit();
    let run = sandbox.json("run");
    assert_eq!(run["status"], "passed");
    assert_eq!(run["stages"][0]["jobs"][0]["attempts"], 2);
}

#[test]
fn an_agent_saves_a_tab_whose_page_has_a_bracket_in_its_name() {
    let sandbox = Sandbox::new(&stages(
        r#"{name: s, tabs: {Page: "a[.html"}, steps: [{run: "echo page > 'a[.html'"}]}"#,
    ));
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "");
    let run = farm.server.will_be("app/1", "passed");
    assert_eq!(run["stages"][0]["jobs"][0]["agent"], "a");
}
