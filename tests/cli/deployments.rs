//! Promotions that publish nothing, and so may be repeated and rolled back.

use crate::support::{Sandbox, eventually, stages, until_exists};

/// Each stage records the build that it deploys; the second fails while `$ROOT/broken` exists.
fn two_builds() -> Sandbox {
    let note = |part: &str| {
        format!("{{run: 'echo {part} $SHIPWAY_UPSTREAM_APP_BUILD_NUMBER >> $ROOT/live'}}")
    };
    let sandbox = Sandbox::built(&format!(
        "{}  deploy:\n    trigger: manual\n    upstream: app/s\n    stages: [{{name: back, steps: [{}]}}, {{name: front, steps: [{}, {{run: 'test ! -e $ROOT/broken'}}]}}]\n",
        stages("{name: s, steps: [{run: 'true'}]}"),
        note("back"),
        note("front"),
    ));
    sandbox.shipway("run").passes();
    sandbox
}

fn fail(sandbox: &Sandbox, build: &str) {
    sandbox.sh("touch $ROOT/broken");
    sandbox.shipway(&format!("promote {build}")).exits(1);
    sandbox.sh("rm $ROOT/broken $ROOT/live");
}

#[test]
fn a_failed_deployment_starts_over_if_another_has_run_since() {
    let sandbox = two_builds();
    fail(&sandbox, "app/1");
    sandbox.sh("shipway promote app/2 && rm $ROOT/live && shipway promote app/1");
    assert_eq!(sandbox.at("").read("live"), "back 1\nfront 1\n");
    sandbox
        .shipway("promote app/2")
        .exits(1)
        .says("has replaced it");
}

#[test]
fn a_deployment_is_not_treated_as_live_after_another_got_half_way() {
    let sandbox = two_builds();
    sandbox.shipway("promote app/1").passes();
    fail(&sandbox, "app/2");
    sandbox
        .shipway("promote app/1")
        .exits(1)
        .says("begun to replace it")
        .says("--again");
}

#[test]
fn naming_a_stage_to_rerun_repeats_its_finished_commands() {
    let sandbox = two_builds();
    fail(&sandbox, "app/1");
    sandbox.sh("shipway rerun deploy/1 front && shipway rerun deploy/1 back");
    assert_eq!(sandbox.at("").read("live"), "front 1\nback 1\nfront 1\n");
}

#[test]
fn a_retry_starts_its_job_from_the_first_step() {
    let sandbox = two_builds();
    sandbox
        .replace("pipeline.yaml", "name: front,", "name: front, retries: 1,")
        .sh("touch $ROOT/broken");
    sandbox.shipway("promote app/1").exits(1);
    assert_eq!(sandbox.at("").read("live"), "back 1\nfront 1\nfront 1\n");
}

#[test]
fn a_finished_deployment_cannot_be_abandoned() {
    let sandbox = two_builds();
    sandbox.shipway("promote app/1").passes();
    sandbox
        .shipway("promote app/1 --abandon")
        .exits(1)
        .says("has finished");
    assert_eq!(sandbox.json("show deploy/1")["status"], "passed");
}

#[test]
fn an_approval_does_not_put_an_older_deployment_over_a_newer_one() {
    let sandbox = Sandbox::built(
        &(stages("{name: b, steps: [{run: 'true'}]}")
            + "  deploy: {trigger: manual, upstream: app/b, stages: [{name: a, steps: [{run: 'true'}]}, {name: go, approval: manual, steps: [{run: 'true'}]}]}\n"),
    );
    sandbox.attempt("set +e; shipway promote app/1; shipway run; shipway promote app/2; shipway approve deploy/2 go; shipway run; shipway promote app/3; true").passes();
    sandbox
        .shipway("approve deploy/1 go")
        .exits(1)
        .says("deploy/2 has deployed since");
}

#[test]
fn a_deployment_that_got_half_way_still_counts_after_it_is_abandoned() {
    let step = "{run: 'touch $ROOT/half-way; test ! -e $ROOT/broken'}";
    let sandbox = Sandbox::built(&format!(
        "{}  deploy: {{trigger: manual, upstream: app/s, stages: [{{name: put, steps: [{step}]}}]}}\n",
        stages("{name: s, steps: [{run: 'true'}]}")
    ));
    sandbox.sh("shipway promote app/1 && shipway run && touch $ROOT/broken");
    sandbox.shipway("promote app/2").exits(1);
    sandbox.shipway("promote app/2 --abandon").passes();
    assert_eq!(
        sandbox.json("show deploy/2")["stages"][0]["status"],
        "failed"
    );
    sandbox
        .shipway("promote app/1")
        .exits(1)
        .says("begun to replace it");
}

#[test]
fn an_approved_deployment_that_waited_for_a_newer_one_does_not_replace_it() {
    let step = format!(
        "{{run: 'touch $ROOT/started; {}; echo $SHIPWAY_UPSTREAM_APP_BUILD_NUMBER >> $ROOT/live'}}",
        until_exists("go")
    );
    let sandbox = Sandbox::built(&format!(
        "{}  deploy: {{trigger: manual, upstream: app/s, concurrency: 1, stages: [{{name: a, steps: [{{run: 'true'}}]}}, {{name: go, approval: manual, steps: [{step}]}}]}}\n",
        stages("{name: s, steps: [{run: 'true'}]}")
    ));
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/1").exits(3);
    sandbox.shipway("promote app/2").exits(3);
    let newer = sandbox.start("approve deploy/2 go");
    eventually("it has started", || sandbox.path("started").exists());
    let older = sandbox.start("approve deploy/1 go");
    eventually("it waits", || {
        sandbox.json("show deploy/1")["status"] == "running"
    });
    sandbox.sh("touch $ROOT/go");

    newer.wait().passes();
    older.wait().exits(1).says("deploy/2 has deployed since");
    assert_eq!(sandbox.at("").read("live"), "2\n");
}
