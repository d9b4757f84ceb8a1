//! Which promotion a command selects, and which gates apply to it.

use crate::support::sandbox::statuses;
use crate::support::{Sandbox, UPLOAD, release_pipeline};

/// `publish` also needs the manual pipeline `test`.
fn tested_first(steps: &str) -> String {
    release_pipeline(steps).replace("upstream: [app/build]", "upstream: [app/build, test/check]")
        + "  test:\n    trigger: manual\n    upstream: app/build\n    stages: [{name: check, steps: [{run: 'true'}]}]\n"
}

#[test]
fn a_gate_that_has_not_run_is_named_and_is_no_passed_check() {
    let sandbox = Sandbox::built(&tested_first(UPLOAD));
    sandbox
        .shipway("promote 1 --to publish")
        .exits(1)
        .says("test/check has not run for this build")
        .says("✓ signature")
        .never_says("✓ upstream");
    sandbox.shipway("show publish/1").exits(2);
}

#[test]
fn a_promotion_that_has_begun_is_finished_though_a_newer_upstream_run_exists() {
    let sandbox = Sandbox::built(&tested_first(&format!(
        "{UPLOAD}, {{run: 'test -e $ROOT/go'}}"
    )));
    sandbox.shipway("promote app/1 --to test").passes();
    sandbox.shipway("promote app/1 --to publish").exits(1);
    sandbox.sh("touch $ROOT/go && shipway promote app/1 --to test --again");
    assert_eq!(sandbox.json("promote app/1 --to publish")["number"], 1);
}

#[test]
fn other_parameters_make_another_promotion() {
    let sandbox = Sandbox::built(
        &release_pipeline(&format!("{UPLOAD}, {{run: 'test $WAY = b'}}")).replace(
            "    trigger",
            "    params: {WAY: {default: a}}\n    trigger",
        ),
    );
    sandbox.shipway("promote 1").exits(1);
    assert_eq!(sandbox.json("promote app/1 --param WAY=b")["number"], 2);
}

#[test]
fn latest_skips_a_build_of_another_branch() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.sh("git switch -qc topic");
    sandbox.commit().sh("shipway run && git switch -q main");
    assert_eq!(sandbox.json("promote latest")["version"], "0.1.1");
}

#[test]
fn latest_on_a_maintenance_branch_does_not_take_an_older_build_of_main() {
    for main_has_moved in [true, false] {
        let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
        sandbox.sh("git branch maintenance");
        if main_has_moved {
            sandbox.write("unfinished", "").push();
        }
        sandbox.sh("shipway run && git switch -q maintenance");
        if !main_has_moved {
            sandbox.write("VERSION", "0.0-SNAPSHOT\n");
        }
        sandbox.push().shipway("run").passes();
        sandbox
            .shipway("promote latest")
            .exits(1)
            .says("your branch maintenance is app/2, which cannot be promoted")
            .says("name app/2 or app/1");
        sandbox.assert_nothing_is_public();
    }
}

#[test]
fn latest_on_a_maintenance_branch_does_not_take_a_newer_build_of_main() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    sandbox.sh("git switch -qc maintenance");
    sandbox.push().sh("shipway run && git switch -q main");
    sandbox.write("VERSION", "0.2-SNAPSHOT\n").push();
    sandbox.sh("shipway run && git switch -q maintenance");
    sandbox
        .shipway("promote latest")
        .exits(1)
        .says("`latest` would be app/2, a build of main");
    sandbox.assert_nothing_is_public();
}

#[test]
fn latest_on_a_feature_branch_says_that_it_takes_a_build_of_main() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.sh("git switch -qc feature");
    sandbox.commit().shipway("run").passes();
    sandbox
        .shipway("promote latest --dry-run")
        .passes()
        .says("it is a build of main, and you are on feature; the newer app/2 was skipped");
}

#[test]
fn latest_says_which_newer_run_it_skipped_and_why() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.replace("pipeline.yaml", "mkdir -p", "false; mkdir -p");
    sandbox.push().shipway("run").exits(1);
    let warning = "`latest` is app/1: the newer app/2 was skipped (stage build of app/2 failed)";
    sandbox.shipway("promote latest").passes().says(warning);
    sandbox
        .shipway("promote app/latest")
        .passes()
        .says("already released")
        .says(warning);
}

#[test]
fn latest_looks_past_any_number_of_failed_runs() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.replace("pipeline.yaml", "mkdir -p", "false; mkdir -p");
    sandbox.push().shipway("run").exits(1);
    let store = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap();
    let copy_failed_run = "
        INSERT INTO runs (id, pipeline, number, status, started_at, finished_at, definition, inputs,
                          identity, checks, problem)
        SELECT ?1, pipeline, ?2, status, started_at, finished_at, definition, inputs,
               identity, checks, problem
        FROM runs WHERE number = 2";
    for number in 3..210 {
        let id = format!("{number:032x}");
        store.execute(copy_failed_run, (id, number)).unwrap();
    }
    assert_eq!(sandbox.json("promote latest")["version"], "0.1.1");
}

#[test]
fn latest_goes_by_the_default_branch_of_the_repository_that_is_built() {
    let definition = release_pipeline(UPLOAD);
    let sandbox = Sandbox::new(&definition);
    sandbox.sh("git clone -q --bare $ROOT/origin.git $ROOT/other.git");
    sandbox.sh("git -C $ROOT/other.git branch -m main trunk");
    let url = sandbox.path("other.git").display().to_string();
    let build = |source: String| {
        let source = format!("    source: {{url: '{url}'{source}}}\n    release:");
        sandbox.write("pipeline.yaml", definition.replace("    release:", &source));
        sandbox.shipway("run").passes();
    };
    build(String::new());
    sandbox.sh("git -C $ROOT/other.git branch main trunk");
    build(", branch: main".to_owned());

    assert_eq!(sandbox.json("promote latest --dry-run")["version"], "0.1.1");
}

#[test]
fn renaming_the_publishing_pipeline_removes_no_gate() {
    let sandbox = Sandbox::built_with_placeholder(&release_pipeline(UPLOAD));
    sandbox
        .replace("pipeline.yaml", "  publish:", "  ship:")
        .replace("pipeline.yaml", "[release-notes-check]", "[{run: 'true'}]");
    sandbox.shipway("promote 1").exits(1).says("placeholder");

    // A new deployment is not that pipeline under another name.
    sandbox
        .replace("pipeline.yaml", UPLOAD, "{run: 'true'}")
        .shipway("promote app/1")
        .passes();
}

#[test]
fn an_upload_that_has_been_replaced_is_no_gate() {
    let sandbox = Sandbox::built(&release_pipeline(
        &UPLOAD
            .replace("REPO_URL", "OLD_URL")
            .replace("from: staging", "from: staging/org"),
    ));
    sandbox
        .write("pipeline.yaml", release_pipeline(UPLOAD))
        .shipway("promote 1")
        .passes();
}

#[test]
fn a_mistake_in_the_command_is_not_recorded_as_a_promotion() {
    let sandbox = Sandbox::built(&release_pipeline(UPLOAD));
    sandbox.without("REPO_URL").shipway("promote 1").exits(2);
    sandbox.shipway("show publish/1").exits(2);
}

#[test]
fn the_plan_shows_commits_without_their_secrets() {
    let definition = release_pipeline(UPLOAD)
        .replace("        fetch:", "        secrets: [KEY]\n        fetch:");
    let sandbox = Sandbox::new(&definition).env("KEY", "made-up-value");
    sandbox.sh(
        "git commit -q --allow-empty -m 'Stop using made-up-value' && git push -q && shipway run",
    );
    sandbox
        .shipway("promote 1 --dry-run")
        .passes()
        .says("Stop using ********");
}

#[test]
fn only_what_is_begun_and_not_released_can_be_abandoned() {
    let sandbox = Sandbox::built(&release_pipeline(&format!("{UPLOAD}, git-push")));
    sandbox
        .shipway("promote 1 --abandon")
        .exits(1)
        .says("has not been started");
    sandbox.shipway("promote app/1").passes();
    sandbox
        .shipway("promote app/1 --abandon")
        .exits(1)
        .says("is released");
}

#[test]
fn a_refusal_is_recorded_against_the_stage_whose_check_failed() {
    let sandbox = Sandbox::built_with_placeholder(&release_pipeline(UPLOAD));
    sandbox.shipway("promote 1").exits(1);
    assert_eq!(
        statuses(&sandbox.json("show publish/1")),
        ["failed", "skipped"]
    );
}

#[test]
fn the_plan_lists_the_commits_since_a_release_that_is_only_a_tag() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    sandbox
        .sh("git tag v0.1.0 && git commit -q --allow-empty -m Newer && git push -q && shipway run");
    sandbox
        .shipway("promote 1 --dry-run")
        .says("Commits since 0.1.0")
        .says("Newer")
        .never_says("A change");
}

#[test]
fn running_a_continuous_release_by_hand_does_not_repeat_it() {
    let definition = release_pipeline("git-push, {run: 'echo once >> $ROOT/said'}");
    let sandbox = Sandbox::built(&definition.replace("trigger: manual", "trigger: continuous"));
    sandbox
        .shipway("run publish")
        .passes()
        .says("none was started");
    assert_eq!(sandbox.at("").read("said"), "once\n");
}

#[test]
fn notes_that_no_step_checks_get_a_warning() {
    let definition = release_pipeline(UPLOAD).replace("[release-notes-check]", "[{run: 'true'}]");
    Sandbox::built_with_placeholder(&definition)
        .shipway("promote 1 --dry-run")
        .passes()
        .says("is a placeholder");
}

#[test]
fn the_plan_says_that_a_push_creates_its_branch() {
    Sandbox::built(&release_pipeline("{git-push: {branch: mian}}"))
        .shipway("promote 1 --dry-run")
        .says("has no branch mian, so the push creates it")
        .says("built on main");
}
