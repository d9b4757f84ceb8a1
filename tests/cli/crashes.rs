//! `kill -9` and full disks.

use std::collections::BTreeMap;
use std::time::Instant;

use crate::support::{
    Sandbox, eventually, is_exhaustive, processes_with, release_pipeline, stages,
};

fn integrity(sandbox: &Sandbox) -> String {
    let store = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap();
    store
        .query_row("PRAGMA integrity_check", [], |row| row.get(0))
        .unwrap()
}

#[test]
fn a_kill_at_any_moment_leaves_a_store_that_the_next_command_can_use() {
    let follower = "  test: {upstream: app/build, concurrency: 1, stages: [{name: s, fetch: staging, matrix: {N: [1, 2]}, steps: [{run: 'sleep 300 & sleep 0.05'}]}]}\n";
    let sandbox = Sandbox::new(&(release_pipeline("git-push") + follower));
    let started = Instant::now();
    sandbox
        .env("SHIPWAY_HOME", sandbox.path("trial").to_str().unwrap())
        .shipway("run")
        .passes();
    let whole_run = started.elapsed();
    let mut random = fastrand::Rng::with_seed(9);
    let mut commits = BTreeMap::new();
    let mut interrupted = 0;
    for _ in 0..if is_exhaustive() { 50 } else { 12 } {
        let mut running = sandbox.commit().start("run");
        // The sleep only chooses the moment of the kill.
        std::thread::sleep(whole_run.mul_f64(random.f64()));
        running.0.kill().unwrap();
        running.wait();
        eventually("no process is left", || {
            processes_with(sandbox.path("home").to_str().unwrap()) == 0
        });
        for run in sandbox
            .json("history --limit 500")
            .as_array()
            .unwrap()
            .iter()
            .rev()
        {
            let label = format!("{}/{}", run["pipeline"].as_str().unwrap(), run["number"]);
            assert_eq!(
                *commits
                    .entry(label.clone())
                    .or_insert(run["source_revision"].clone()),
                run["source_revision"],
                "{label} was reused"
            );
            if run["status"] != "passed" {
                assert_eq!(run["status"], "interrupted");
                sandbox.sh(&format!("shipway rerun {label} && shipway verify {label}"));
                interrupted += 1;
            }
        }
        assert_eq!(integrity(&sandbox), "ok");
    }
    println!("{interrupted} runs were interrupted and rerun");
    assert!(interrupted > 0);
    sandbox.sh("shipway run && git -C .git/shipway/git fsck --no-dangling");
}

#[test]
fn running_out_of_space_is_a_clear_error_and_corrupts_nothing() {
    // Only the job itself may raise the limit on file sizes that Shipway runs under.
    for script in [
        "ulimit -S -f unlimited; head -c 9000000 /dev/zero > out",
        "touch out; head -c 9000000 /dev/zero",
    ] {
        let sandbox = Sandbox::new(&stages(&format!(
            "{{name: s, artifacts: out, steps: [{{run: '{script}'}}]}}"
        )));
        sandbox
            .attempt("ulimit -S -f 8000; shipway run >/dev/null")
            .exits(1)
            .says("the disk is full");
        assert_eq!(
            (integrity(&sandbox), sandbox.sh("ls .git/shipway/tmp")),
            ("ok".into(), String::new())
        );
        sandbox.sh("shipway rerun 1 >/dev/null && shipway verify 1");
    }
}
