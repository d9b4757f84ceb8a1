//! Stages, parallel jobs, gates, parameters and reruns.

use crate::support::sandbox::statuses;
use crate::support::{Sandbox, eventually, stages};

/// Fails if another job is inside this one's section at the same time.
const ALONE: &str = "mkdir $ROOT/busy; sleep 0.2; rmdir $ROOT/busy";

#[test]
fn the_jobs_of_a_matrix_run_at_once_each_with_its_values() {
    let meet =
        "touch $ROOT/met-$A-$B; until test $(ls $ROOT | grep -c met-) = 4; do sleep 0.02; done";
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: test, timeout: 1m, matrix: {{A: [2.0, 2.10], B: [no, 010]}}, steps: [{{run: '{meet}'}}]}}"
    )));
    assert_eq!(
        sandbox.json("run --jobs 4")["stages"][0]["jobs"][3]["name"],
        "test[2.10,010]"
    );
    assert_eq!(
        sandbox.sh("cd $ROOT; echo met-*"),
        "met-2.0-010 met-2.0-no met-2.10-010 met-2.10-no"
    );
}

#[test]
fn jobs_bounds_how_many_run_at_once_across_pipelines() {
    let follower = |name: &str| {
        format!(
            "  {name}: {{upstream: app/build, stages: [{{name: s, matrix: {{N: [1, 2]}}, steps: [{{run: '{ALONE}'}}]}}]}}\n"
        )
    };
    let definition =
        stages("{name: build, steps: [{run: 'true'}]}") + &follower("a") + &follower("b");
    assert_eq!(
        Sandbox::new(&definition).json("run --jobs 1")["downstream"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn concurrency_holds_runs_back_across_processes() {
    let sandbox = Sandbox::new(
        &(stages(&format!("{{name: s, steps: [{{run: '{ALONE}'}}]}}")) + "    concurrency: 1\n"),
    );
    for running in [(); 3].map(|()| sandbox.start("run")) {
        running.wait().passes();
    }
}

#[test]
fn when_chooses_steps_and_stages_by_what_failed() {
    let say = |word: &str, when: &str| format!("{{run: 'echo {word} >> $ROOT/ran', when: {when}}}");
    let first = format!(
        "{{name: a, steps: [{}, {{run: 'false'}}, {}, {}, {}]}}",
        say("1", "failed"),
        say("2", "passed"),
        say("3", "failed"),
        say("4", "always")
    );
    let later = |name: &str, when: &str| {
        format!(
            "{{name: {name}, when: {when}, steps: [{}]}}",
            say(name, "passed")
        )
    };
    let follower = "  next: {upstream: app/d, stages: [{name: s, steps: [{run: 'echo next >> $ROOT/ran'}]}]}\n";
    let sandbox = Sandbox::new(
        &(stages(
            &[
                first,
                later("b", "passed"),
                later("c", "failed"),
                later("d", "always"),
            ]
            .join(", "),
        ) + follower),
    );
    assert_eq!(
        statuses(&sandbox.shipway("run --json").exits(1).json()),
        ["failed", "skipped", "passed", "passed"]
    );
    assert_eq!(sandbox.at("").read("ran"), "3\n4\nc\nd\n");
}

#[test]
fn a_gate_waits_until_it_is_approved_and_records_by_whom() {
    let sandbox = Sandbox::new(&stages(
        "{name: a, steps: [{run: 'true'}]}, {name: b, approval: manual, secrets: [LATE], steps: [{run: 'true'}]}",
    ));
    assert_eq!(
        statuses(
            &sandbox
                .shipway("run --json")
                .exits(3)
                .says("Next: shipway approve app/1 b")
                .json()
        ),
        ["passed", "waiting"]
    );
    sandbox.shipway("rerun 1").exits(3);
    sandbox.shipway("approve 1 b").exits(2).says("LATE");
    assert_eq!(
        sandbox.env("LATE", "a-made-up-value").json("approve 1 b")["stages"][1]["approved_by"],
        "Maintainer <maintainer@example.org>"
    );
    sandbox
        .shipway("approve 1 b")
        .exits(1)
        .says("already approved");
}

#[test]
fn parameters_are_checked_and_stay_data() {
    let params = "    params: {TARGET: {default: test, choices: [test, prod]}, NOTE: {}}\n";
    let sandbox = Sandbox::new(
        &(stages("{name: s, steps: [{run: 'echo \"$TARGET $NOTE\" > $ROOT/got'}]}") + params),
    );
    sandbox.shipway("run").exits(2).says("--param NOTE=");
    sandbox
        .shipway("run --param NOTE=x --param TARGET=moon")
        .exits(2)
        .says("test, prod");
    sandbox
        .shipway("run --param NOTES=x")
        .exits(2)
        .says("did you mean `NOTE`");
    assert_eq!(
        sandbox.json("run --param 'NOTE=$(false); `id`'")["params"]["TARGET"],
        "test"
    );
    assert_eq!(sandbox.at("").read("got"), "test $(false); `id`\n");
}

#[test]
fn the_narrowest_env_wins_and_arguments_need_no_shell() {
    let steps = "{run: 'echo $A$B$C$D ${PWD##*/} $SHIPWAY_PIPELINE/$SHIPWAY_STAGE/$SHIPWAY_JOB', dir: sub, env: {D: 4}}, {run: [echo, $A, 'b  c']}";
    let sandbox = Sandbox::new(
        &(stages(&format!(
            "{{name: s, env: {{B: 2, C: 2}}, jobs: {{j: {{env: {{C: 3, D: 3}}, steps: [{steps}]}}}}}}"
        )) + "    env: {A: 1, B: 1}\n"),
    );
    sandbox
        .write("sub/file", "")
        .commit()
        .shipway("run")
        .passes()
        .says("| 1234 sub app/s/j\n")
        .says("| $A b  c\n");
}

#[test]
fn rerun_repeats_only_the_failed_jobs_with_the_original_inputs_and_definition() {
    let job = "{name: s, matrix: {N: [good, bad]}, steps: [{run: 'echo $N $P $(cat VERSION) >> $ROOT/ran; test $N = good -o -e $ROOT/fixed'}]}";
    let sandbox = Sandbox::new(
        &(stages(job)
            + "    params: {P: {}}\n  next: {upstream: app/s, stages: [{name: s, steps: [{run: 'true'}]}]}\n"),
    );
    sandbox.shipway("run --param P=p --jobs 1").exits(1);
    sandbox
        .write("pipeline.yaml", "broken")
        .write("VERSION", "new")
        .commit()
        .at("")
        .write("fixed", "");
    let run = sandbox.json("rerun 1");
    assert_eq!(
        (
            &run["stages"][0]["jobs"][1]["attempts"],
            &run["downstream"][0]["status"]
        ),
        (&2.into(), &"passed".into())
    );
    assert_eq!(
        sandbox.at("").read("ran"),
        "good p 0.1-SNAPSHOT\nbad p 0.1-SNAPSHOT\nbad p 0.1-SNAPSHOT\n"
    );
}

#[test]
fn a_stage_whose_artifacts_were_used_downstream_cannot_be_rerun() {
    let follower = "  next: {trigger: manual, upstream: app/s, stages: [{name: s, fetch: out, steps: [{run: 'true'}]}]}\n";
    let sandbox = Sandbox::new(
        &(stages("{name: s, artifacts: out, steps: [{run: 'date +%N > out'}]}") + follower),
    );
    sandbox.sh("shipway run && shipway rerun 1 s && shipway promote 1");
    sandbox
        .shipway("rerun 1 s")
        .exits(1)
        .says("next/1 has used its artifacts");
}

#[test]
fn a_failure_downstream_decides_the_exit_code() {
    let sandbox = Sandbox::new(
        &(stages("{name: s, steps: [{run: 'true'}]}")
            + "  next: {upstream: app/s, stages: [{name: t, steps: [{run: 'false'}]}]}\n"),
    );
    assert_eq!(
        sandbox
            .shipway("run --json")
            .exits(1)
            .says("Next: shipway logs next/1 t")
            .json()["status"],
        "passed"
    );
}

#[test]
fn if_changed_looks_only_at_the_sources_paths() {
    let sandbox = Sandbox::new(
        &(stages("{name: s, steps: [{run: 'true'}]}") + "    source: {paths: ['lib/**']}\n"),
    );
    sandbox.shipway("run --if-changed").passes();
    sandbox
        .write("README.md", "")
        .commit()
        .shipway("run --if-changed")
        .passes()
        .says("Nothing has changed");
    assert_eq!(
        sandbox.write("lib/a", "").commit().json("run --if-changed")["commits"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn twenty_simultaneous_runs_get_twenty_numbers_and_all_pass() {
    let sandbox = Sandbox::new(&crate::support::release_pipeline("git-push"));
    let mut numbers = [(); 20]
        .map(|()| sandbox.start("run --json"))
        .map(|running| running.wait().passes().json()["number"].as_u64().unwrap());
    numbers.sort_unstable();
    assert_eq!(numbers.to_vec(), Vec::from_iter(1..=20));
}

#[test]
fn logs_can_be_followed_from_another_process() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{name: talk, run: 'echo early; until test -e $ROOT/go; do sleep 0.02; done; echo late'}]}",
    ));
    let running = sandbox.start("run");
    eventually("the run shows", || {
        sandbox.shipway("logs 1").stdout.contains("early")
    });
    let follower = sandbox.start("logs 1 --follow > $ROOT/followed");
    eventually("the follower has caught up", || {
        std::fs::read_to_string(sandbox.path("followed")).is_ok_and(|text| text.contains("early"))
    });
    sandbox.at("").write("go", "");
    running.wait().passes();
    follower.wait().passes();
    assert_eq!(sandbox.at("").read("followed"), "$ talk\nearly\nlate\n");
}

#[test]
fn rebuilding_what_was_approved_needs_a_new_approval() {
    let sandbox = Sandbox::new(&stages(
        "{name: build, steps: [{run: 'true'}]}, {name: ship, approval: manual, steps: [{run: 'false'}]}",
    ));
    sandbox.shipway("run").exits(3);
    sandbox.shipway("approve 1 ship").exits(1);
    sandbox.shipway("rerun 1 ship").exits(1);
    sandbox
        .shipway("rerun 1 build")
        .exits(3)
        .says("shipway approve app/1 ship");
}
