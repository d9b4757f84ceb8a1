//! Unusual ways of resuming a promotion.

use crate::support::{Sandbox, UPLOAD, release_pipeline};

fn built(steps: &str) -> Sandbox {
    Sandbox::built(&release_pipeline(steps))
}

#[test]
fn rerunning_a_refused_promotion_keeps_the_gates_of_its_build() {
    let sandbox = Sandbox::built_with_placeholder(&release_pipeline(UPLOAD));
    sandbox
        .replace("pipeline.yaml", "[release-notes-check]", "[{run: 'true'}]")
        .shipway("promote 1")
        .exits(1);
    sandbox.shipway("rerun publish/1").exits(1).says("TBD");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_command_that_a_signal_killed_is_not_repeated_unasked() {
    let sandbox = built("{run: 'echo once >> $ROOT/effect; kill -9 $$'}, git-push");
    sandbox.shipway("promote 1").exits(3);
    sandbox.shipway("promote 1").exits(3).says("--unknown");
    assert_eq!(sandbox.at("").read("effect"), "once\n");
}

#[test]
fn an_upload_does_not_go_out_without_the_files_of_a_lost_workspace() {
    let make = "{run: 'echo parts > staging/org/demo/app/0.1.1/app-0.1.1.sbom'}";
    let sandbox = built(&format!("{make}, {{run: 'test -e $ROOT/go'}}, {UPLOAD}"));
    sandbox.shipway("promote 1").exits(1);
    sandbox.sh("touch $ROOT/go && rm -r ~/.cache/shipway");
    sandbox.shipway("promote 1").exits(3).says("workspace");
    sandbox.shipway("promote 1 --unknown retry").passes();
    assert_eq!(
        sandbox
            .at("repository")
            .read("org/demo/app/0.1.1/app-0.1.1.sbom"),
        "parts\n"
    );
}

#[test]
fn a_resumed_promotion_signs_with_the_same_bytes() {
    let sandbox = built(&format!(
        "{{sign: staging}}, {UPLOAD}, {{run: 'cmp staging/org/demo/app/*/*.asc $ROOT/repository/org/demo/app/*/*.asc; test -e $ROOT/go'}}"
    ));
    sandbox.shipway("promote 1").exits(1);
    sandbox.sh("touch $ROOT/go");
    sandbox.shipway("promote 1").passes();
}

#[test]
fn purging_a_test_run_does_not_block_its_builds_promotion() {
    let test = "  test:\n    upstream: app/build\n    keep: {runs: 1}\n    stages: [{name: t, steps: [{run: date +%N > out}], artifacts: out}]\n";
    let sandbox = Sandbox::new(
        &(release_pipeline(UPLOAD).replace("[app/build]", "[app/build, test/t]") + test),
    );
    sandbox.shipway("run").passes();
    sandbox.shipway("run").passes();
    assert_eq!(sandbox.json("show test/1")["purged"], true);
    sandbox.shipway("export app/1 -o $ROOT/one").passes();
    let clone = sandbox.fresh_clone("other", "");
    clone.shipway("import $ROOT/one").passes();
    clone.shipway("promote app/1").passes();
}

#[test]
fn a_version_that_the_notes_already_list_is_not_released_again() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    sandbox
        .write(
            "RELEASE-NOTES.md",
            "## Unreleased\n\n- New\n\n## 0.1.1\n\n- Old\n",
        )
        .push()
        .sh("git tag 0.1.1");
    sandbox.shipway("run").passes().says("release.tag");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("RELEASE-NOTES.md:5: version 0.1.1 already has a section");
}

#[test]
fn a_copy_of_the_release_branch_under_another_name_can_be_released() {
    let sandbox = Sandbox::new(&release_pipeline("git-push"));
    sandbox.sh("git checkout -q -b work --track origin/main");
    sandbox.shipway("run").passes();
    sandbox.commit().shipway("run").passes();
    sandbox
        .shipway("promote 2")
        .exits(1)
        .says("this is a build of work");
    sandbox.shipway("promote 1").passes();
}

#[test]
fn the_plan_of_a_resumed_promotion_leaves_out_the_jobs_that_passed() {
    let definition = release_pipeline("git-push, {run: 'test -e $ROOT/go'}")
        .replace("[release-notes-check]", "[{run: echo first}]");
    let sandbox = Sandbox::new(&definition);
    sandbox.shipway("run").passes();
    sandbox.shipway("promote 1").exits(1);
    sandbox
        .shipway("promote app/1 --dry-run")
        .passes()
        .says("run `test -e $ROOT/go`")
        .never_says("echo first");
}

#[test]
fn only_the_step_that_lacks_its_secret_goes_unchecked() {
    let sandbox = built("{run: 'true', env: {K: {secret: KEY}}}, git-push");
    let without = sandbox
        .shipway("promote 1 --dry-run")
        .exits(2)
        .says("✓ merge")
        .never_says("at hand")
        .text();
    assert_eq!(
        without
            .matches("cannot be checked without its secret")
            .count(),
        1
    );
    sandbox
        .env("KEY", "made-up-value")
        .shipway("promote 1 --dry-run")
        .passes()
        .says("1 secret at hand");
}

#[test]
fn a_tag_that_this_build_has_pushed_from_elsewhere_is_not_taken() {
    let sandbox = built("git-push");
    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    sandbox.sh("shipway export 1 -o $ROOT/candidate && shipway promote app/1");
    let tip = sandbox.origin("rev-parse main");
    elsewhere.sh("shipway import $ROOT/candidate");
    elsewhere
        .shipway("promote app/1")
        .passes()
        .says("v0.1.1 is already pushed, and is this build's");
    assert_eq!(sandbox.origin("rev-parse main"), tip);
}

#[test]
fn a_release_branch_that_was_deleted_is_not_brought_back() {
    let sandbox = Sandbox::new(
        &release_pipeline("git-push").replace("release: {}", "release: {branch: main}"),
    );
    sandbox.shipway("run").passes();
    sandbox.origin("branch -m main trunk");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("it has been removed");
}

#[test]
fn a_reworded_entry_is_refused_with_a_hint() {
    let sandbox = built("git-push");
    sandbox
        .replace("RELEASE-NOTES.md", "First feature", "First features")
        .push();
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("put the old wording back");
}
