//! Promotions whose definition is edited between two attempts.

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
fn credentials_can_be_fixed_after_the_first_write() {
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
fn an_unfinished_command_can_be_fixed_after_the_first_write() {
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
fn any_other_edit_after_the_first_write_is_ignored_with_a_warning() {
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

/// A build, and a manual pipeline of `stages` whose first attempt has failed at an added last stage.
fn stopped(stages: &str) -> Sandbox {
    let deploy = format!(
        "  deploy: {{trigger: manual, upstream: app/b, stages: [{stages}, {{name: z, steps: [{{run: 'test -e $ROOT/go'}}]}}]}}\n"
    );
    let sandbox =
        Sandbox::built(&(crate::support::stages("{name: b, steps: [{run: 'true'}]}") + &deploy));
    sandbox.shipway("promote app/1").exits(1);
    sandbox
}

fn say(name: &str, what: &str) -> String {
    format!("{{name: {name}, env: {{HOST: first}}, steps: [{{run: 'echo {what} >> $ROOT/said'}}]}}")
}

#[test]
fn a_job_whose_variables_are_edited_runs_again_each_time_and_so_do_later_stages() {
    let sandbox = stopped(&format!(
        "{}, {}",
        say("a", "$HOST"),
        say("b", "later").replace("HOST: first", "")
    ));
    for (old, new) in [("first", "second"), ("second", "first"), ("first", "first")] {
        sandbox
            .replace("pipeline.yaml", old, new)
            .shipway("promote app/1")
            .exits(1);
    }
    assert_eq!(
        sandbox.sh("xargs < $ROOT/said"),
        "first later second later first later"
    );
}

#[test]
fn an_edited_job_saves_just_what_its_commands_make_now() {
    let sandbox = stopped(
        "{name: a, steps: [{run: mkdir out; touch out/a}, {run: touch out/debug}], artifacts: out}",
    );
    sandbox
        .replace("pipeline.yaml", "debug", "tools")
        .shipway("promote app/1")
        .exits(1);
    assert_eq!(
        sandbox.sh("shipway artifacts deploy/1 out -o $ROOT >/dev/null; ls $ROOT/out"),
        "a\ntools"
    );
}

#[test]
fn fixing_a_failed_command_does_not_repeat_those_before_it() {
    let sandbox = stopped("{name: a, steps: [{run: 'echo once >> $ROOT/said'}, {run: ehco}]}");
    sandbox
        .replace("pipeline.yaml", "ehco", "echo")
        .sh("touch $ROOT/go; shipway promote app/1");
    assert_eq!(sandbox.at("").read("said"), "once\n");
}

#[test]
fn artifacts_are_not_saved_without_what_a_lost_workspace_held() {
    let sandbox = stopped(
        "{name: a, steps: [{run: mkdir out; touch out/a}, {run: 'test -e $ROOT/go; mkdir -p out'}], artifacts: out}",
    );
    sandbox.sh("touch $ROOT/go; rm -rf ~/.cache");
    sandbox
        .shipway("promote app/1")
        .exits(3)
        .says("the job's artifacts would miss files");
    sandbox.sh("rm $ROOT/go; ! shipway promote app/1 --unknown skip; touch $ROOT/go");
    sandbox.sh("shipway promote app/1 --unknown retry && shipway artifacts deploy/1 out/a");
}

#[test]
fn editing_a_command_that_was_cut_off_leaves_its_outcome_unknown() {
    let sandbox =
        stopped("{name: a, timeout: 2s, steps: [{run: 'echo sent >> $ROOT/said; sleep 600'}]}");
    sandbox
        .replace("pipeline.yaml", "sleep 600", "true")
        .sh("touch $ROOT/go");
    for flags in ["", "--unknown skip"] {
        sandbox
            .shipway(&format!("promote app/1 {flags}"))
            .exits(3)
            .says("was cut off");
    }
    assert_eq!(sandbox.at("").read("said"), "sent\n");
    sandbox.shipway("promote app/1 --unknown retry").passes();
}

#[test]
fn rerun_does_not_finish_a_deployment_on_top_of_another() {
    let sandbox = stopped(&say("a", "a"));
    sandbox.sh("touch $ROOT/go; shipway run && shipway promote app/2");
    sandbox
        .shipway("rerun deploy/1")
        .exits(1)
        .says("would mix the two");
}

#[test]
fn an_approval_cannot_be_moved_behind_the_upload() {
    let later = "      - {name: later, steps: [{run: 'true'}]}\n";
    let ungated = release_pipeline(UPLOAD) + later;
    let sandbox = Sandbox::built(
        &ungated.replace("        fetch", "        approval: manual\n        fetch"),
    );
    sandbox
        .write(
            "pipeline.yaml",
            ungated.replace("name: later", "name: later, approval: manual"),
        )
        .shipway("promote 1")
        .exits(1)
        .says("would now go without it");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_bare_push_can_be_given_a_side_branch_after_the_upload() {
    let sandbox = Sandbox::built(&release_pipeline(&format!("{UPLOAD}, git-push")));
    sandbox.hook("pre-receive", "! grep -q refs/heads/main");
    sandbox.shipway("promote 1").exits(1);
    sandbox
        .replace(
            "pipeline.yaml",
            "git-push",
            "{git-push: {side_branch: side}}",
        )
        .shipway("promote 1")
        .passes();
}

#[test]
fn editing_a_clean_up_step_after_the_first_write_repeats_nothing() {
    let steps = format!(
        "{{run: 'echo once >> $ROOT/said'}}, {UPLOAD}, {{run: echo tidy, when: always}}, git-push, {{run: 'test -e $ROOT/go'}}"
    );
    let sandbox = Sandbox::built(&release_pipeline(&steps));
    sandbox.shipway("promote 1").exits(1);
    sandbox
        .replace("pipeline.yaml", "tidy", "clean")
        .sh("touch $ROOT/go; shipway promote 1");
    assert_eq!(sandbox.at("").read("said"), "once\n");
}

#[test]
fn the_approval_of_a_second_upload_cannot_be_edited_away() {
    let later =
        format!("      - {{name: prod, approval: manual, fetch: staging, steps: [{UPLOAD}]}}\n");
    let sandbox = Sandbox::built(&(release_pipeline(UPLOAD) + &later));
    sandbox
        .replace("pipeline.yaml", "approval: manual, ", "")
        .shipway("promote 1")
        .exits(1)
        .says("stage prod needed an approval");
}

#[test]
fn a_renamed_stage_leaves_no_artifacts_behind() {
    let sandbox = stopped("{name: prep, steps: [{run: echo one > f}], artifacts: f}");
    sandbox
        .replace(
            "pipeline.yaml",
            "prep, steps: [{run: echo one",
            "prepare, steps: [{run: echo two",
        )
        .sh("touch $ROOT/go; shipway promote app/1");
}
