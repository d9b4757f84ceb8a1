//! A promotion checks everything before it acts, and acts only once.

use crate::support::{Sandbox, UPLOAD, eventually, release_pipeline};

const JAR: &str = "repository/org/demo/app/0.1.1/app-0.1.1.jar";

fn built_with(steps: &str) -> Sandbox {
    let sandbox = Sandbox::new(&release_pipeline(steps));
    sandbox.shipway("run").passes();
    sandbox
}

fn built() -> Sandbox {
    built_with(&format!("{UPLOAD}, git-push"))
}

#[track_caller]
fn assert_refused(sandbox: &Sandbox, reason: &str) {
    let before = sandbox.origin("for-each-ref");
    sandbox.shipway("promote 1").exits(1).says(reason);
    assert_eq!(
        (
            sandbox.origin("for-each-ref"),
            sandbox.path("repository").exists()
        ),
        (before, false)
    );
}

#[test]
fn a_dry_run_prints_the_plan_and_changes_nothing() {
    let sandbox = built();
    let outcome = sandbox
        .shipway("promote 1 --dry-run --json")
        .passes()
        .says("Demo 0.1.1")
        .says("- First feature")
        .says("upload 3 files")
        .says("the tag v0.1.1 to origin");
    assert!(
        outcome.json()["checks"]
            .as_array()
            .unwrap()
            .iter()
            .all(|check| check["status"] == "passed")
    );
    sandbox.assert_nothing_is_public();
    assert_eq!(sandbox.json("history").as_array().unwrap().len(), 1);
}

#[test]
fn promoting_twice_uploads_once() {
    let sandbox = built();
    assert_eq!(sandbox.json("promote 1")["released"], true);
    sandbox.sh("rm -r $ROOT/repository");
    sandbox
        .shipway("promote 1")
        .passes()
        .says("already released");
    assert!(!sandbox.path("repository").exists());
}

#[test]
fn all_problems_are_listed_at_once() {
    let sandbox = built();
    sandbox.sh("git tag v0.1.1 && git tag v0.1.9 && git push -q --tags");
    sandbox.at("").write(JAR, "other bytes");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("is taken")
        .says("the newer 0.1.9")
        .says("different content")
        .says("3 problems");
}

#[test]
fn a_merge_conflict_stops_it_before_the_first_write() {
    let sandbox = built();
    sandbox
        .replace("RELEASE-NOTES.md", "First feature", "First features")
        .push();
    assert_refused(&sandbox, "RELEASE-NOTES.md:5: merge conflict");
}

#[test]
fn a_conflict_of_unpushed_commits_stops_it_before_the_first_write() {
    let sandbox = Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")));
    sandbox
        .fresh_clone("colleague", "")
        .write("file", "theirs")
        .push();
    sandbox
        .write("file", "ours")
        .commit()
        .shipway("run")
        .passes();
    assert_refused(&sandbox, "merge conflict with main in file");
}

#[test]
fn a_taken_tag_stops_it_before_the_first_write() {
    let sandbox = built();
    sandbox.origin("tag v0.1.1 main");
    assert_refused(&sandbox, "the tag v0.1.1 is taken");
}

#[test]
fn a_missing_secret_for_the_last_step_stops_it_before_the_first_write() {
    let sandbox = built_with(&format!(
        "{UPLOAD}, git-push, {{run: 'true', env: {{T: {{secret: LAST}}}}}}"
    ));
    sandbox
        .shipway("promote 1")
        .exits(2)
        .says("the secret LAST is not set")
        .says("LAST_FILE");
    sandbox.assert_nothing_is_public();
}

#[test]
fn one_flipped_byte_in_a_stored_artifact_stops_it_before_the_first_write() {
    let sandbox = built();
    sandbox.shipway("verify 1").passes();
    let digest = sandbox.json("artifacts 1 staging")[0]["sha256"]
        .as_str()
        .unwrap()
        .to_owned();
    sandbox.sh(&format!(
        "cd .git/shipway/blobs && chmod u+w {digest} && echo 0.1.3 > {digest}"
    ));
    sandbox
        .shipway("verify 1")
        .exits(1)
        .says("app-0.1.1.jar is damaged");
    assert_refused(&sandbox, "app-0.1.1.jar is damaged");
}

#[test]
fn provenance_is_a_signed_statement_that_exposes_a_changed_record() {
    let sandbox = built();
    sandbox.trust_key();
    sandbox.sh("shipway artifacts 1 candidate -o $ROOT/out && gpg --verify $ROOT/out/candidate/provenance/build.intoto.json.asc");
    let statement: serde_json::Value = serde_json::from_str(
        &sandbox
            .at("out")
            .read("candidate/provenance/build.intoto.json"),
    )
    .unwrap();
    assert_eq!(
        statement["predicate"]["buildDefinition"]["resolvedDependencies"][0]["digest"]["gitCommit"],
        sandbox.sh("git rev-parse HEAD")
    );
    let store = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap();
    store.execute("UPDATE artifacts SET content = (SELECT content FROM artifacts WHERE path = 'candidate/notes.md') WHERE path LIKE '%.jar'", []).unwrap();
    assert_refused(&sandbox, "lists other artifacts");
}

#[test]
fn a_commit_that_was_removed_from_the_branch_is_refused() {
    let sandbox = Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")));
    sandbox
        .write("mistake", "")
        .commit()
        .sh("shipway run && git push -q");
    sandbox.origin("update-ref refs/heads/main main^");
    sandbox.sh("git fetch -q");
    assert_refused(&sandbox, "it has been removed");
}

#[test]
fn an_older_build_needs_allow_older_and_does_not_move_release_backwards() {
    let sandbox = built();
    sandbox.sh("shipway run && shipway promote 2");
    sandbox.shipway("promote 1").exits(1).says("--allow-older");
    sandbox.shipway("promote 1 --allow-older").passes();
    let metadata = sandbox.at("repository/org/demo/app");
    assert!(metadata.read("maven-metadata.xml").contains("<release>0.1.2</release>\n    <versions>\n      <version>0.1.2</version>\n      <version>0.1.1</version>"));
    assert_eq!(
        metadata.sh("sha1sum < maven-metadata.xml | cut -c-40"),
        metadata.read("maven-metadata.xml.sha1")
    );
}

#[test]
fn latest_is_the_newest_run_that_can_be_promoted() {
    let sandbox = built();
    sandbox
        .replace("pipeline.yaml", "mkdir", "false; mkdir")
        .shipway("run")
        .exits(1);
    assert_eq!(sandbox.json("promote latest")["version"], "0.1.1");
}

#[test]
fn the_gates_that_a_candidate_was_built_under_still_apply() {
    let sandbox = Sandbox::new(&release_pipeline(UPLOAD));
    let lenient = sandbox
        .read("pipeline.yaml")
        .replace("[release-notes-check]", "[{run: 'true'}]");
    sandbox
        .replace("RELEASE-NOTES.md", "First feature", "TBD")
        .replace("pipeline.yaml", "app/build", "app/test");
    sandbox
        .replace(
            "pipeline.yaml",
            "  publish:",
            "      - {name: test, steps: [{run: 'false'}]}\n  publish:",
        )
        .push()
        .shipway("run")
        .exits(1);
    sandbox
        .write("pipeline.yaml", lenient)
        .shipway("promote 1")
        .exits(1)
        .says("stage test of app/1 failed")
        .says("is a placeholder");
}

#[test]
fn a_hook_that_refuses_the_branch_leaves_no_tag_and_the_destination_frozen() {
    let sandbox = built();
    sandbox.hook(
        "update",
        "case $1 in refs/heads/*) echo 'not on Fridays'; exit 1;; esac",
    );
    let outcome = sandbox
        .shipway("promote 1 --json")
        .exits(1)
        .says("not on Fridays");
    assert_eq!(
        (&outcome.json()["released"], sandbox.origin("tag")),
        (&false.into(), String::new())
    );

    sandbox.hook("update", "");
    sandbox
        .replace("pipeline.yaml", "{env: REPO_URL}", "'file:../elsewhere'")
        .shipway("promote 1")
        .passes()
        .says("already done");
    assert_eq!(
        (sandbox.origin("tag"), sandbox.path("elsewhere").exists()),
        ("v0.1.1".into(), false)
    );
}

#[test]
fn a_protected_branch_is_named_and_a_side_branch_takes_the_release() {
    let sandbox = built();
    let before = sandbox.origin("rev-parse main");
    sandbox.hook(
        "pre-receive",
        "if grep -q refs/heads/main; then echo 'GH006: Protected branch update failed'; exit 1; fi",
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("main is protected")
        .says("--side-branch");
    sandbox
        .shipway("promote 1 --side-branch 'release/{version}'")
        .passes()
        .says("pull request");
    assert_eq!(
        (
            sandbox.origin("rev-parse main"),
            sandbox.origin("describe --abbrev=0 release/0.1.1")
        ),
        (before, "v0.1.1".into())
    );
}

#[test]
fn a_push_that_loses_a_race_still_lands() {
    let sandbox = built();
    let colleague = sandbox.fresh_clone("colleague", "");
    let theirs = colleague
        .write("theirs", "")
        .commit()
        .sh("git rev-parse HEAD");
    sandbox.hook("pre-receive", "mkdir $ROOT/raced 2>/dev/null || exit 0\nenv -i PATH=\"$PATH\" ROOT=$ROOT git -C $ROOT/colleague push -q");
    sandbox
        .shipway("promote 1")
        .passes()
        .says("someone else pushed first");
    assert_eq!(
        (sandbox.origin("rev-parse main^1"), sandbox.origin("tag")),
        (theirs, "v0.1.1".into())
    );
}

/// A promotion that is held inside a `run` step until `$ROOT/go` exists.
fn held() -> (Sandbox, crate::support::sandbox::Running) {
    let sandbox = built_with(&format!(
        "{UPLOAD}, {{run: 'echo x >> $ROOT/announced; until test -e $ROOT/go; do sleep 0.02; done'}}, git-push"
    ));
    let first = sandbox.start("promote 1");
    eventually("the step runs", || sandbox.path("announced").exists());
    (sandbox, first)
}

#[test]
fn two_simultaneous_promotions_give_one_release() {
    let (sandbox, first) = held();
    sandbox.shipway("promote 1").exits(3).says("under way");
    sandbox.at("").write("go", "");
    first.wait().passes();
    assert_eq!(
        (
            sandbox.at("").read("announced"),
            sandbox.json("history publish").as_array().unwrap().len()
        ),
        ("x\n".into(), 1)
    );
}

#[test]
fn a_killed_command_of_a_promotion_needs_a_decision() {
    for (answer, announcements) in [("skip", "x\n"), ("retry", "x\nx\n")] {
        let (sandbox, first) = held();
        first.signal("KILL");
        first.wait();
        sandbox.at("").write("go", "");
        sandbox
            .shipway("promote 1")
            .exits(3)
            .says("--unknown retry");
        sandbox
            .shipway(&format!("promote 1 --unknown {answer}"))
            .passes();
        assert_eq!(
            (&*sandbox.at("").read("announced"), &*sandbox.origin("tag")),
            (announcements, "v0.1.1")
        );
    }
}

#[test]
fn a_finished_command_is_not_repeated_and_its_files_are_still_there() {
    let sandbox = built_with(
        "{run: 'echo x >> $ROOT/count; touch made'}, {run: 'test -e made -a -e $ROOT/fixed'}, git-push",
    );
    sandbox.shipway("promote 1").exits(1);
    sandbox
        .at("")
        .write("fixed", "")
        .at("work")
        .shipway("promote 1")
        .passes();
    assert_eq!(sandbox.at("").read("count"), "x\n");
}

#[test]
fn a_fetched_file_that_the_promotion_changed_is_not_uploaded() {
    assert_refused(
        &built_with(&format!(
            "{{run: 'echo x >> staging/org/demo/app/0.1.1/app-0.1.1.jar'}}, {UPLOAD}"
        )),
        "was changed after it was fetched",
    );
}

#[test]
fn publishing_behind_an_approval_or_continuously_is_checked_first_too() {
    let definition = |trigger: &str, approval: &str| {
        format!(
            "pipelines:\n  app:\n    release: {{}}\n    trigger: {trigger}\n    stages: [{{name: build, steps: [{{run: 'true'}}]}}, {{name: ship, {approval} steps: [git-push]}}]\n"
        )
    };
    let sandbox = Sandbox::new(&definition("automatic", "approval: manual,"));
    sandbox.shipway("run").exits(3);
    sandbox.origin("tag v0.1.1 main");
    sandbox.shipway("approve 1 ship").exits(1).says("is taken");
    assert_eq!(
        sandbox
            .write("pipeline.yaml", definition("continuous", ""))
            .json("run")["released"],
        true
    );
}
