//! Processes and their output.

use crate::support::sandbox::Running;
use crate::support::{Sandbox, eventually, is_exhaustive, processes_with, stages};

const STUBBORN: &str = "trap \"\" TERM; sleep 300 & touch $ROOT/started; wait";

fn job(keys: &str, script: &str) -> Sandbox {
    Sandbox::new(&stages(&format!(
        "{{name: s, {keys} steps: [{{name: step, run: '{script}'}}]}}"
    )))
}

fn started(sandbox: &Sandbox) -> Running {
    let running = sandbox.start("run");
    eventually("the job runs", || sandbox.path("started").exists());
    running
}

fn assert_no_process_is_left(sandbox: &Sandbox) {
    eventually("no process is left", || {
        processes_with(sandbox.path("home").to_str().unwrap()) == 0
    });
}

#[test]
fn cancel_ends_a_group_that_ignores_term_and_leaves_other_runs_alone() {
    let sandbox = job(
        "",
        &format!(
            "test $SHIPWAY_BUILD_NUMBER = 1 || {{ until test -e $ROOT/go; do sleep 0.02; done; exit; }}; {STUBBORN}"
        ),
    );
    let first = started(&sandbox);
    let second = sandbox.start("run");
    assert_eq!(sandbox.json("cancel 1")["status"], "cancelled");
    first.wait().exits(130);
    sandbox.at("").write("go", "");
    second.wait().passes();
    assert_no_process_is_left(&sandbox);
}

#[test]
fn ctrl_c_sends_term_first() {
    let sandbox = job(
        "",
        "trap \"echo tidied; exit\" TERM; sleep 300 & touch $ROOT/started; wait",
    );
    let running = started(&sandbox);
    running.signal("INT");
    running.wait().exits(130).says("tidied");
    assert_no_process_is_left(&sandbox);
}

#[test]
fn a_timeout_fails_the_job_and_still_lets_it_clean_up() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, timeout: 2s, retries: 3, steps: [{run: 'sleep 300'}, {run: 'touch $ROOT/tidied', when: always}]}",
    ));
    let outcome = sandbox
        .shipway("run --json")
        .exits(1)
        .says("timed out after 2s");
    assert_eq!(
        (
            &outcome.json()["stages"][0]["jobs"][0]["attempts"],
            sandbox.path("tidied").exists()
        ),
        (&1.into(), true)
    );
}

#[test]
fn the_group_ends_when_shipway_is_killed() {
    let sandbox = job("", STUBBORN);
    let running = started(&sandbox);
    running.signal("KILL");
    running.wait();
    assert_no_process_is_left(&sandbox);
    assert_eq!(
        sandbox.json("show 1")["stages"][0]["jobs"][0]["status"],
        "interrupted"
    );
}

#[test]
fn a_background_process_lives_through_later_steps_but_does_not_hold_the_job_open() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'trap \"\" TERM; sleep 300 & echo $! > pid'}, {run: 'kill -0 $(cat pid)'}]}",
    ));
    sandbox.shipway("run").passes();
    assert_no_process_is_left(&sandbox);
}

#[test]
fn each_retry_starts_in_a_clean_workspace() {
    let sandbox = job(
        "retries: 2,",
        "test ! -e left; touch left; echo x >> $ROOT/tries; test $(wc -l < $ROOT/tries) = 3",
    );
    assert_eq!(sandbox.json("run")["stages"][0]["jobs"][0]["attempts"], 3);
}

#[test]
fn a_script_stops_at_its_first_failure_and_its_last_output_is_shown() {
    let outcome = job("", "seq 100; false; echo unreached")
        .shipway("run")
        .exits(1)
        .never_says("| unreached");
    assert!(
        outcome
            .stderr
            .contains("Last output of app/1 s:\n  …\n  81\n")
            && outcome
                .stderr
                .contains("  100\nerror: pipeline.yaml:3: `step` exited with code 1")
    );
}

#[test]
fn logs_are_bytes() {
    let sandbox = job(
        "",
        r#"printf "a\377\000b\n\303"; sleep 0.1; printf "\251\nend\n""#,
    );
    sandbox.sh("shipway run && shipway logs 1 s/s > $ROOT/log");
    assert_eq!(
        std::fs::read(sandbox.path("log")).unwrap(),
        b"$ step\na\xff\0b\n\xc3\xa9\nend\n"
    );
}

#[test]
fn a_huge_log_takes_little_memory_loses_nothing_and_holds_no_secret() {
    let size: u64 = if is_exhaustive() { 1 << 30 } else { 100 << 20 };
    let script = format!(
        "echo first $TOKEN; head -c {size} /dev/zero | tr \"\\\\0\" x; echo; echo last $TOKEN"
    );
    let sandbox = job("secrets: TOKEN,", &script).env("TOKEN", "a-made-up-secret");
    let peak = sandbox.peak_memory("run");
    println!("peak memory in MB: {peak}");
    assert!(peak < 64, "{peak} MB");
    assert_eq!(
        sandbox.sh("shipway logs 1 | tr -s x"),
        "$ step\nfirst ********\nx\nlast ********"
    );
    assert_eq!(
        sandbox.sh("shipway logs 1 | wc -c"),
        (size + 37).to_string()
    );
    sandbox
        .attempt("grep -r a-made-up-secret .git/shipway")
        .exits(1);
}

#[test]
fn a_tilde_keeps_its_text_and_a_tabs_page_is_saved() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, cache: ~, tabs: {Home: a.html}, steps: [{run: [touch, a.html, ~]}, {run: test -f ./~}]}",
    ));
    sandbox.sh("shipway run && shipway artifacts 1 a.html");
}
