//! Promotions whose definition is edited between two tries.

use crate::support::servers::{self, PASSWORD};
use crate::support::{Sandbox, UPLOAD, release_pipeline};

#[test]
fn an_upload_added_to_a_passed_stage_is_made_before_the_push() {
    let sandbox = Sandbox::built(&release_pipeline("{run: 'test -e $ROOT/go'}, git-push"));
    sandbox.shipway("promote 1").exits(1);
    let with_upload = format!("fetch: staging\n        steps: [release-notes-check, {UPLOAD}]");
    sandbox
        .replace(
            "pipeline.yaml",
            "steps: [release-notes-check]",
            &with_upload,
        )
        .sh("touch $ROOT/go");
    assert_eq!(sandbox.json("promote 1")["released"], true);
    assert!(sandbox.path("repository/org/demo/app/0.1.1").exists());
}

#[test]
fn a_finished_command_runs_again_once_any_line_of_it_is_edited() {
    let steps = r#"{run: "true\necho old >> $ROOT/said"}, {run: 'test -e $ROOT/go'}"#;
    let sandbox = Sandbox::built(&release_pipeline(steps));
    sandbox.shipway("promote 1").exits(1);
    sandbox
        .replace("pipeline.yaml", "echo old", "echo new")
        .sh("touch $ROOT/go && shipway promote 1");
    assert_eq!(sandbox.at("").read("said"), "old\nnew\n");
}

#[test]
fn credentials_can_be_mended_after_the_first_write() {
    let second = format!(
        "{{upload: {{kind: maven, from: staging, url: {{env: SECOND}}, username: deplyer, password: {PASSWORD}}}}}"
    );
    let sandbox = Sandbox::built(&release_pipeline(&format!("{UPLOAD}, {second}, git-push")));
    let nginx = servers::nginx(&sandbox);
    let sandbox = sandbox.env("SECOND", nginx.url());
    sandbox.shipway("promote 1").exits(1).says("401");
    assert!(sandbox.path("repository/org").exists());
    sandbox.replace("pipeline.yaml", "deplyer", "deployer");
    assert_eq!(sandbox.json("promote 1")["released"], true);
}

#[test]
fn an_unfinished_command_can_be_mended_after_the_first_write() {
    let sandbox = Sandbox::built(&release_pipeline(&format!(
        "{UPLOAD}, {{run: ehco}}, git-push"
    )));
    sandbox.shipway("promote 1").exits(1);
    sandbox.replace("pipeline.yaml", "ehco", "echo");
    sandbox
        .shipway("promote 1")
        .passes()
        .says("upload maven: already done");
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

#[test]
fn any_other_edit_after_the_first_write_is_set_aside_with_a_warning() {
    let steps = format!("{{run: echo one}}, {UPLOAD}, {{run: 'test -e $ROOT/go'}}, git-push");
    let definition = release_pipeline(&steps);
    let sandbox = Sandbox::built(&definition);
    sandbox.shipway("promote 1").exits(1);
    sandbox
        .shipway("promote 1 --dry-run")
        .never_says("keeps the pipeline.yaml");
    for (old, new) in [
        ("echo one", "echo two"),
        ("git-push", "{git-push: {branch: other}}"),
        (", git-push", ""),
        ("release: {}", "release: {branch: other}"),
        (
            "    trigger",
            "    env: {REPO_URL: 'file:other'}\n    trigger",
        ),
        ("fetch: [staging]", "fetch: [staging/org]"),
        ("[release-notes-check]", "[{run: 'true'}]"),
    ] {
        sandbox
            .write("pipeline.yaml", definition.replace(old, new))
            .shipway("promote 1 --dry-run")
            .passes()
            .says("keeps the pipeline.yaml of its last try");
    }
}

#[test]
fn an_approval_that_the_candidate_was_built_under_cannot_be_edited_away() {
    let ungated = release_pipeline(UPLOAD);
    let sandbox = Sandbox::built(
        &ungated.replace("        fetch", "        approval: manual\n        fetch"),
    );
    sandbox
        .write("pipeline.yaml", ungated)
        .shipway("promote 1")
        .exits(1)
        .says("stage upload needed an approval when this was built");
    sandbox.assert_nothing_is_public();
}
