//! Jobs on agents, over a real NATS server.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::nats::{self, Farm};
use crate::support::{Sandbox, UPLOAD, eventually, processes_with, servers, stages, until_exists};

#[test]
fn a_matrix_spreads_over_agents_by_their_labels_and_its_build_is_promoted() {
    // No job ends before each agent has one, so no agent can take them all.
    let script = "touch $ROOT/met-${HOME##*/}; until test $(ls $ROOT | grep -c met-) = 3; do sleep 0.02; done; git describe; \
                  mkdir -p parts; head -c 300000 /dev/urandom | tee $ROOT/part-$N > parts/$N; chmod 755 parts/$N";
    let definition = format!(
        "pipelines:
  app:
    release: {{}}
    stages:
      - name: parts
        matrix: {{N: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}}
        runs_on: [linux]
        steps: [{{run: '{script}'}}]
        artifacts: parts
      - name: join
        runs_on: [linux, big]
        fetch: parts
        secrets: KEY
        steps:
          - run: d=staging/org/demo/app/$(cat VERSION); mkdir -p $d; test -x parts/7; echo $KEY; for n in $(seq 12); do cat parts/$n; done > $d/app-$SHIPWAY_VERSION.jar
          - sign: staging
        artifacts: staging
  publish:
    trigger: manual
    upstream: app/join
    stages: [{{name: upload, fetch: staging, steps: [release-notes-check, {UPLOAD}, git-push]}}]
"
    );
    let sandbox = Sandbox::new(&definition);
    sandbox.sh("echo made-up-value | shipway secret set KEY --pipeline app");
    let farm = Farm::new(&sandbox, "");
    let _agents = [
        farm.agent("a", "--label linux"),
        farm.agent("b", "--label linux"),
        farm.agent("c", "--label linux --label big"),
        farm.agent("d", "--label windows"),
    ];
    let run = farm.server.will_be("app/1", "passed");
    let agents = |stage: usize| {
        run["stages"][stage]["jobs"]
            .as_array()
            .unwrap()
            .iter()
            .map(|job| job["agent"].as_str().unwrap())
            .collect::<BTreeSet<_>>()
    };
    assert_eq!(
        (agents(0), agents(1)),
        (["a", "b", "c"].into(), ["c"].into())
    );
    farm.server
        .shipway("logs app/1")
        .says("v0.1.1")
        .says("********")
        .says("fetched no commits")
        .never_says("made-up-value");

    assert!(
        farm.server.shipway("promote 1 --json").passes().json()["stages"][0]["jobs"][0]["agent"]
            .is_null()
    );
    sandbox.trust_key();
    sandbox.at("repository/org/demo/app/0.1.1").sh("for n in $(seq 12); do cat $ROOT/part-$n; done | cmp - app-0.1.1.jar; gpg --verify app-0.1.1.jar.asc");
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
    sandbox
        .at("")
        .attempt("grep -rl -e made-up-value -e 'PRIVATE KEY' nats-* a b c d")
        .exits(1);
}

#[test]
fn a_second_job_transfers_only_what_is_new() {
    let steps = "{name: a, runs_on: one, steps: [{run: 'echo same > same.out; date +%N > new.out; git log --oneline'}], artifacts: '*.out'}, {name: b, runs_on: two, fetch: '*.out', steps: [{run: cat same.out}]}";
    let sandbox = Sandbox::new(&stages(steps));
    let farm = Farm::new(&sandbox, "");
    let _agents = [
        farm.agent("one", "--label one"),
        farm.agent("two", "--label two"),
    ];
    farm.server.will_be("app/1", "passed");
    sandbox.write("more", "text").push();
    farm.server.will_be("app/2", "passed");
    farm.server
        .shipway("logs 1")
        .says("sent 2 of 2")
        .says("fetched new commits and 2 of 2");
    farm.server
        .shipway("logs 2")
        .says("sent 1 of 2")
        .says("fetched new commits and 1 of 2");
    // A commit, its tree and one file.
    assert_eq!(sandbox.at("one").sh("for pack in .cache/shipway/*/git/objects/pack/*.pack; do od -An -j11 -N1 -tu1 $pack; done | sort -n | xargs"), "3 5");
}

#[test]
fn a_job_that_no_agent_can_take_says_so_and_can_be_cancelled() {
    let sandbox = Sandbox::new(&stages("{name: s, runs_on: [gpu], steps: [{run: 'true'}]}"));
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("plain", "");
    eventually("it is queued", || {
        farm.server
            .get("/metrics")
            .text
            .contains("shipway_queue_depth 1\n")
    });
    for page in ["/", "/agents", "/runs/app/1"] {
        farm.server.get(page).has("no agent has the label gpu");
    }
    farm.server.shipway("cancel 1").passes().says("cancelled");
    farm.server.get("/metrics").has("shipway_queue_depth 0\n");
}

#[test]
fn logs_are_live_and_a_cancel_or_timeout_reaches_the_agent() {
    let jobs = "{name: s, jobs: {slow: {timeout: 1s, steps: [{run: sleep 300}]}, live: {steps: [{run: 'echo begun $((40 + 2)); export MARK=$ROOT; sleep 300'}]}}}";
    let sandbox = Sandbox::new(&stages(jobs));
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "--jobs 2");
    eventually("the line arrives", || {
        farm.server
            .get("/api/v1/runs/app/1/logs/s/live")
            .text
            .contains("begun 42")
    });
    eventually("one times out", || {
        farm.server.run("app/1")["stages"][0]["jobs"][0]["error"]["message"] == "timed out after 1s"
    });
    farm.server.shipway("cancel 1").passes();
    assert_eq!(
        processes_with(&format!(
            "MARK={}",
            sandbox.path("").display().to_string().trim_end_matches('/')
        )),
        0
    );
}

#[test]
fn once_takes_one_job_and_sigterm_drains() {
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: a, steps: [{{run: 'true'}}]}}, {{name: b, steps: [{{run: 'touch $ROOT/began; {}'}}]}}, {{name: c, steps: [{{run: 'true'}}]}}",
        until_exists("go")
    )));
    let farm = Farm::new(&sandbox, "");
    assert_eq!(farm.agent("once", "--once").exit_code(), Some(0));
    let mut draining = farm.agent("draining", "");
    eventually("the job runs", || sandbox.path("began").exists());
    draining.signal("TERM");
    eventually("it drains", || {
        farm.server.get("/agents").text.contains("<td>draining")
    });
    sandbox.sh("touch $ROOT/go");
    assert_eq!(draining.exit_code(), Some(0));
    let _last = farm.agent("last", "");
    let run = farm.server.will_be("app/1", "passed");
    assert_eq!(
        [0, 1, 2].map(|stage| run["stages"][stage]["jobs"][0]["agent"].as_str().unwrap()),
        ["once", "draining", "last"]
    );
}

#[test]
fn a_mutation_gate_on_an_agent_knows_the_last_release() {
    let mutation = |status: &str| {
        format!(
            "<mutations><mutation detected='{}' status='{status}'><sourceFile>A.java</sourceFile><mutatedClass>A</mutatedClass><mutatedMethod>m</mutatedMethod><lineNumber>7</lineNumber><mutator>M</mutator></mutation></mutations>",
            status == "KILLED"
        )
    };
    let analysis = "{name: s, steps: [{mutation-analysis: {run: cp kept.txt mutations.xml, reports: mutations.xml, max_drop: 1}}]}";
    let sandbox = Sandbox::new(&format!(
        "pipelines:\n  app: {{release: {{}}, stages: [{analysis}]}}\n  publish: {{trigger: manual, upstream: app/s, stages: [{{name: p, steps: [git-push]}}]}}\n"
    ));
    sandbox.write("kept.txt", mutation("KILLED")).push();
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "");
    farm.server.will_be("app/1", "passed");
    farm.server.shipway("promote 1").passes();
    sandbox.sh("git pull -q");
    sandbox.write("kept.txt", mutation("SURVIVED")).push();
    farm.server.will_be("app/2", "failed");
    farm.server
        .shipway("show app/2")
        .says("0.1.1")
        .says("A.java:7")
        .says("Report: ");

    // A release that only the remote knows is no first release.
    sandbox.sh("git tag v0.1.7 && git push -q origin v0.1.7");
    farm.server
        .shipway("run")
        .exits(1)
        .says("the last release, 0.1.7, is not in this store");
}

#[test]
fn nats_credentials_and_tls_work() {
    let sandbox = Sandbox::new(&stages("{name: s, steps: [{run: 'true'}]}"));
    servers::make_certificates(&sandbox);
    let node = nats::node(
        &sandbox,
        "--user shipway --pass made/up --tlsverify --tlscacert $ROOT/authority.pem --tlscert $ROOT/server.pem --tlskey $ROOT/server.key",
    );
    let flags = |password: &str| {
        format!(
            "--nats tls://shipway:{password}@127.0.0.1:{} --nats-ca $ROOT/authority.pem --nats-cert $ROOT/server.pem --nats-key $ROOT/server.key",
            node.port
        )
    };
    sandbox
        .shipway(&format!("serve --listen 127.0.0.1:0 {}", flags("mistaken")))
        .exits(1)
        .says("authorization violation")
        .never_says("mistaken");
    let flags = flags("made%2Fup");
    let farm = Farm::with(&sandbox, vec![node], flags, "");
    let _agent = farm.agent("a", "");
    assert_ne!(
        farm.server.will_be("app/1", "passed")["stages"][0]["jobs"][0]["agent"],
        Value::Null
    );
}

#[test]
fn a_secret_of_another_job_is_masked_in_an_agents_log() {
    let sandbox = Sandbox::new(&stages(
        "{name: a, secrets: KEY, steps: [{run: 'echo $KEY > settings'}], artifacts: settings}, \
         {name: b, fetch: settings, steps: [{run: 'echo before; cat settings; echo after'}]}",
    ));
    sandbox.sh("echo made-up-value | shipway secret set KEY --pipeline app");
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "");
    farm.server.will_be("app/1", "passed");
    farm.server
        .shipway("logs app/1 b")
        .says("before\n*************\nafter")
        .never_says("made-up-value");
}
