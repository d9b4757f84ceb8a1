//! Agents with a damaged cache or a full disk, and NATS accounts with limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use crate::support::http::{Response, Server};
use crate::support::limits::SmallDisk;
use crate::support::nats::{self, Farm};
use crate::support::{Sandbox, eventually, stages, until_exists};

const READS_SOURCE: &str = "{name: s, steps: [{run: cat VERSION}]}";

fn first_job(run: &Value) -> &Value {
    &run["stages"][0]["jobs"][0]
}

/// Runs `script` in the folder of the agent `a`.
fn in_cache(sandbox: &Sandbox, script: &str) {
    sandbox.sh(&format!("cd $ROOT/a/.cache/shipway/agent-*; {script}"));
}

#[test]
fn an_agent_repairs_a_cache_that_is_deleted_or_damaged() {
    let sandbox = Sandbox::new(&stages(READS_SOURCE));
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "");
    farm.server.will_be("app/1", "passed");
    let damages = [
        "rm -rf $ROOT/a/.cache",
        "rm -rf git",
        "rm -rf tmp; touch tmp",
        "rm -rf none workspaces",
        "echo '[' > git/config",
        "rm -rf workspaces; for pack in git/objects/pack/*.pack; do chmod u+w $pack; \
         dd if=/dev/zero of=$pack bs=1 seek=12 count=$(($(wc -c < $pack) - 32)) conv=notrunc; done",
    ];
    for (number, script) in (2..).zip(damages) {
        in_cache(&sandbox, script);
        farm.server.post("pipelines/app/runs", &json!({})).is(202);
        farm.server.will_be(&format!("app/{number}"), "passed");
    }
}

#[test]
fn an_agent_with_a_full_disk_says_so_and_claims_nothing_until_there_is_space() {
    let sandbox = Sandbox::new(&stages(READS_SOURCE));
    let farm = Farm::new(&sandbox, "");
    let disk = SmallDisk::new(&sandbox);
    let full = farm.agent_on(&disk.sandbox, &farm.server.url, "full", "");
    farm.server.will_be("app/1", "passed");
    // A second agent in the same folder would keep the first from removing its cache, as this lock does.
    let _in_use = disk.lock("home/agent-*/in-use");
    disk.fill();
    sandbox.push();
    full.will_say("takes no jobs for now");
    eventually("the server knows why", || {
        farm.server.get("/agents").text.contains("No space left")
    });
    assert_eq!(
        farm.server.get("/api/v1/agents").json()["queued"][0]["has_agent"],
        false
    );

    let mut healthy = farm.agent("healthy", "--once");
    let run = farm.server.will_be("app/2", "passed");
    assert_eq!(first_job(&run)["agent"], "healthy");
    assert_eq!(first_job(&run)["attempts"], 1);
    assert_eq!(healthy.exit_code(), Some(0));

    disk.free();
    sandbox.push();
    assert_eq!(
        first_job(&farm.server.will_be("app/3", "passed"))["agent"],
        "full"
    );
}

#[test]
fn a_job_that_does_not_fit_on_an_agents_disk_goes_to_another() {
    let sandbox = Sandbox::new(&stages(READS_SOURCE));
    sandbox.sh("head -c 17000000 /dev/urandom > large");
    let farm = Farm::new(sandbox.push(), "");
    let disk = SmallDisk::new(&sandbox);
    let small = farm.agent_on(&disk.sandbox, &farm.server.url, "small", "");
    small.will_say("handed back");
    let _large = farm.agent("large", "");
    assert_eq!(
        first_job(&farm.server.will_be("app/1", "passed"))["agent"],
        "large"
    );
    farm.server
        .get("/api/v1/runs/app/1/logs/s/s")
        .has("small could not start the job")
        .has("check the free space");
}

#[test]
fn a_job_whose_artifact_does_not_fit_in_its_workspace_goes_to_another_agent() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, runs_on: build, steps: [{run: 'head -c 10000000 /dev/zero > out'}], artifacts: out}, \
         {name: t, runs_on: test, fetch: out, steps: [{run: 'true'}]}",
    ));
    let farm = Farm::new(&sandbox, "");
    let disk = SmallDisk::new(&sandbox);
    let small = farm.agent_on(&disk.sandbox, &farm.server.url, "small", "--label test");
    let _builder = farm.agent("builder", "--label build");
    small.will_say("No space left");
    let _large = farm.agent("large", "--label test");
    farm.server.will_be("app/1", "passed");
}

#[test]
fn an_agents_job_continues_while_the_servers_disk_is_full() {
    let script = format!("touch $ROOT/began; {}; seq 50000", until_exists("go"));
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: s, steps: [{{run: '{script}'}}]}}"
    )));
    let disk = SmallDisk::new(&sandbox);
    let farm = Farm::new(&disk.sandbox, "");
    let port = farm.server.url.rsplit(':').next().unwrap().parse().unwrap();
    let was_refused = Arc::new(AtomicBool::new(false));
    let refused = was_refused.clone();
    let proxy = Server::start(move |request| {
        let response = request.forward(port);
        if matches!(&response, Response::Raw(bytes) if !bytes.starts_with(b"HTTP/1.1 2")) {
            refused.store(true, Ordering::SeqCst);
        }
        response
    });
    let machine = disk.sandbox.without("SHIPWAY_HOME");
    let _agent = farm.agent_on(&machine, &proxy.url(), "a", "");
    eventually("the job runs", || sandbox.path("began").exists());
    disk.fill();
    sandbox.sh("touch $ROOT/go");
    eventually("its log is refused", || was_refused.load(Ordering::SeqCst));
    disk.free();
    assert_eq!(
        first_job(&farm.server.will_be("app/1", "passed"))["attempts"],
        1
    );
    let log = farm.server.get("/api/v1/runs/app/1/logs/s/s").text;
    let numbers: Vec<u32> = log.lines().filter_map(|line| line.parse().ok()).collect();
    assert!(numbers.into_iter().eq(1..=50_000));
}

/// A build that saves `out`, waits for the file `go`, and then fetches `out`.
fn fetching() -> Sandbox {
    Sandbox::new(&stages(&format!(
        "{{name: s, steps: [{{run: 'echo bytes > out'}}], artifacts: out}}, \
         {{name: t, steps: [{{run: 'touch $ROOT/began; {}'}}]}}, \
         {{name: u, fetch: out, steps: [{{run: cat out}}]}}",
        until_exists("go")
    )))
}

#[test]
fn a_job_that_fetches_a_damaged_artifact_fails_with_its_name() {
    let sandbox = fetching();
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "--cache-size 1B");
    eventually("it is saved", || sandbox.path("began").exists());
    sandbox
        .sh("chmod u+w .git/shipway/blobs/*; truncate -s 1 .git/shipway/blobs/*; touch $ROOT/go");
    farm.server.will_be("app/1", "failed");
    farm.server
        .get("/api/v1/runs/app/1/logs/u/u")
        .has("out of app/1 is damaged");
}

#[test]
fn a_cancel_ends_an_agents_stalled_download_and_frees_the_agent() {
    let sandbox = fetching();
    sandbox.sh("touch $ROOT/go");
    let farm = Farm::new(&sandbox, "");
    let port = farm.server.url.rsplit(':').next().unwrap().parse().unwrap();
    let has_stalled = Arc::new(AtomicBool::new(false));
    let stalled = has_stalled.clone();
    let proxy = Server::start(move |request| {
        let is_download = request.method == "GET" && request.path().contains("/blobs/");
        if is_download && !stalled.swap(true, Ordering::SeqCst) {
            return Response::Unfinished {
                status: 200,
                trickles: true,
            };
        }
        request.forward(port)
    });
    let _agent = farm.agent_through(&proxy.url(), "a", "--cache-size 1B");
    eventually("it stalls", || has_stalled.load(Ordering::SeqCst));
    farm.server.shipway("cancel app/1").passes();
    farm.server.will_be("app/1", "cancelled");
    sandbox.push();
    farm.server.will_be("app/2", "passed");
}

#[test]
fn the_queue_fits_an_account_that_requires_a_small_limit_on_each_stream() {
    for limits in [
        "max_file: 1GB",
        "max_file: 2MB",
        "disk_max_stream_bytes: 100KB",
    ] {
        let sandbox = Sandbox::new(&stages(READS_SOURCE));
        sandbox.at("").write(
            "nats.conf",
            format!(
                "accounts: {{ci: {{users: [{{user: ci}}], \
                 jetstream: {{max_bytes_required: true, {limits}}}}}}}\nno_auth_user: ci\n"
            ),
        );
        let node = nats::node(&sandbox, "--config $ROOT/nats.conf");
        let farm = Farm::over(&sandbox, vec![node], "");
        let _agent = farm.agent("a", "");
        farm.server.will_be("app/1", "passed");
    }
}
