//! Decisions rest on a run's typed ref and trigger, and on a step's settings, not on display text.

use crate::support::serving::Serving;
use crate::support::{Sandbox, UPLOAD, release_pipeline, stages};

/// Detaches the checkout, and returns the sandbox as a CI job for pull request 7 would see it.
fn in_pull_request(sandbox: &Sandbox) -> Sandbox {
    sandbox.sh("git switch -q --detach");
    sandbox.env("CI_MERGE_REQUEST_IID", "7")
}

#[test]
fn a_pull_request_is_shown_in_the_branch_field_and_cannot_be_released() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    let run = in_pull_request(&sandbox).json("run");
    assert_eq!(run["sources"][0]["branch"], "pull request 7");
    sandbox.shipway("verify 1").passes();
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("this is a build of pull request 7, and only builds of main");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_pull_request_is_not_taken_for_the_release_branch_when_no_other_is_known() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    sandbox.sh("git remote remove origin");
    in_pull_request(&sandbox).shipway("run").passes();
    sandbox
        .shipway("promote 1")
        .exits(2)
        .says("cannot tell which branch releases come from");
    sandbox.assert_nothing_is_public();
}

#[test]
fn latest_skips_a_pull_request_when_the_release_branch_is_unknown() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.sh("git remote remove origin");
    in_pull_request(&sandbox).shipway("run").passes();
    sandbox.sh("git switch -q main");
    assert_eq!(sandbox.json("promote latest")["version"], "0.1.1");
}

#[test]
fn a_pull_request_is_built_unsigned_when_there_is_no_key() {
    let sandbox = Sandbox::empty();
    sandbox
        .write("VERSION", "0.1-SNAPSHOT\n")
        .write(
            "pipeline.yaml",
            release_pipeline(UPLOAD).replace("release-notes-check", "{run: 'true'}"),
        )
        .commit()
        .sh("git remote remove origin");
    in_pull_request(&sandbox)
        .shipway("run")
        .passes()
        .says("only builds of the release branch can be released");
}

#[test]
fn gocd_variables_name_no_branch_for_a_pull_request_and_no_trigger_for_a_user_name() {
    let step =
        "{name: s, steps: [{run: 'echo $GO_TRIGGER_USER/$GO_MATERIAL_BRANCH > $ROOT/seen'}]}";
    let definition = stages(step).replace("    stages", "    compat: gocd\n    stages");
    let sandbox = Sandbox::new(&definition).env("GITLAB_USER_LOGIN", "shipway");
    sandbox.shipway("run").passes();
    assert_eq!(sandbox.sh("cat $ROOT/seen").trim(), "shipway/main");
    in_pull_request(&sandbox).shipway("run").passes();
    assert_eq!(sandbox.sh("cat $ROOT/seen").trim(), "shipway/");
}

#[test]
fn gocd_trigger_user_follows_what_made_the_server_start_the_run() {
    let stage = "stages: [{name: s, steps: [{run: 'echo $GO_TRIGGER_USER > $ROOT/$GO_PIPELINE_NAME-$GO_PIPELINE_COUNTER'}]}]";
    let sandbox = Sandbox::new(&format!(
        "pipelines:
  app: {{compat: gocd, {stage}}}
  later: {{compat: gocd, upstream: app/s, {stage}}}
  nightly: {{compat: gocd, trigger: manual, schedule: '* * * * * *', {stage}}}
"
    ));
    let server = Serving::start(&sandbox, "");
    let trigger_user = |label: &str| {
        server.will_be(label, "passed");
        let file = label.replace('/', "-");
        sandbox.sh(&format!("cat $ROOT/{file}")).trim().to_owned()
    };
    assert_eq!(trigger_user("app/1"), "changes");
    assert_eq!(trigger_user("later/1"), "changes");
    assert_eq!(trigger_user("nightly/1"), "timer");
    server.shipway("run app").passes();
    assert_eq!(trigger_user("app/2"), "root");
}
