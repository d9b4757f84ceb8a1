//! Versions, commits, tags and the candidate's own artifacts.

use crate::support::{Sandbox, UPLOAD, release_pipeline};

fn project() -> Sandbox {
    Sandbox::new(&release_pipeline(&format!("{UPLOAD}, git-push")))
}

#[test]
fn a_candidate_is_two_commits_and_a_signed_tag_in_a_bundle() {
    let sandbox = project();
    sandbox
        .write(
            "RELEASE-NOTES.md",
            "## Unreleased\n### Fixed\n- a <b>\n#12 is closed",
        )
        .push();
    let run = sandbox.json("run");
    sandbox.trust_key();
    sandbox.sh("shipway artifacts 1 candidate -o $ROOT/out && git fetch -q $ROOT/out/candidate/staging.bundle main:candidate tag v0.1.1 && git verify-tag v0.1.1");
    assert_eq!(
        sandbox.sh("git log --format='%s, %an, %as' main..candidate"),
        "Prepare for next development iteration, Maintainer, 2026-03-04\nRelease 0.1.1, Maintainer, 2026-03-04"
    );
    assert!(sandbox.sh("git cat-file tag v0.1.1").contains(
        "\n\nDemo 0.1.1\n\n### Fixed\n- a <b>\n#12 is closed\n-----BEGIN PGP SIGNATURE-----\n"
    ));
    assert_eq!(
        sandbox.sh("git diff --name-only main candidate"),
        "RELEASE-NOTES.md"
    );
    let out = sandbox.at("out/candidate");
    assert_eq!(
        out.sh("cat version revision notes.md"),
        format!(
            "0.1.1\n{}\n### Fixed\n- a <b>\n#12 is closed",
            run["revision"].as_str().unwrap()
        )
    );
    assert!(out.read("summary.html").contains("- a &lt;b&gt;"));
}

#[test]
fn jobs_start_at_the_release_commit_with_the_stamp_uncommitted() {
    let check = r#"test "$(git describe) $(git status --short) $(git remote)" = "$SHIPWAY_TAG  M VERSION " && test $(git rev-parse HEAD^) = $SHIPWAY_SOURCE_REVISION && grep First $SHIPWAY_NOTES_FILE"#;
    project()
        .replace(
            "pipeline.yaml",
            "mkdir -p $folder",
            &format!("mkdir -p $folder; {check} || exit 1"),
        )
        .shipway("run")
        .passes();
}

#[test]
fn a_version_keeps_its_text_and_failed_runs_use_up_their_number() {
    let sandbox = project();
    sandbox
        .replace("pipeline.yaml", "release: {}", "release: {version: 1.10}")
        .replace("pipeline.yaml", "mkdir", "false; mkdir");
    assert_eq!(
        sandbox.shipway("run --json").exits(1).json()["version"],
        "1.10.1"
    );
    assert_eq!(sandbox.sh("shipway next-version"), "1.10.2");
}

#[test]
fn numbering_starts_above_the_lines_tags_and_not_below_the_manifest() {
    let sandbox = project();
    sandbox.write("VERSION", "0.1.7-dev\n").commit();
    assert_eq!(sandbox.sh("shipway next-version"), "0.1.7");
    sandbox.sh("git tag v0.1.41 && git tag v0.2.90 && git tag v0.10.95");
    assert_eq!(sandbox.json("run")["number"], 42);
}

#[test]
fn a_number_from_outside_that_is_taken_or_goes_backwards_is_refused() {
    let sandbox = project();
    sandbox.sh("git tag v0.1.10");
    let ci = sandbox.env("GITHUB_RUN_NUMBER", "4");
    ci.shipway("run").exits(2).says("release.build_offset: 7");
    ci.replace("pipeline.yaml", "release: {}", "release: {build_offset: 7}")
        .shipway("run")
        .passes()
        .says("build number 11 is from GITHUB_RUN_NUMBER");
    ci.shipway("run --build-number 11")
        .exits(2)
        .says("is taken")
        .says("release.build_offset");
}

#[test]
fn build_number_counts_only_under_jenkins() {
    let sandbox = project().env("BUILD_NUMBER", "30");
    assert_eq!(sandbox.sh("shipway next-version"), "0.1.1");
    assert_eq!(
        sandbox.env("JENKINS_URL", "x").sh("shipway next-version"),
        "0.1.30"
    );
}

#[test]
fn uncommitted_changes_are_not_built_and_run_says_so() {
    let sandbox = project();
    let outcome = sandbox
        .write("VERSION", "9.9\n")
        .shipway("run --json")
        .passes()
        .says("uncommitted changes are not built: VERSION");
    assert_eq!(outcome.json()["version"], "0.1.1");
}

#[test]
fn tag_and_heading_follow_their_templates() {
    let sandbox = project();
    sandbox
        .replace(
            "pipeline.yaml",
            "release: {}",
            "release: {tag: 'demo/{version}', heading: '{version} of {name}', sign: false}",
        )
        .sh("shipway run && shipway promote 1");
    assert!(
        sandbox
            .origin("show demo/0.1.1:RELEASE-NOTES.md")
            .contains("## 0.1.1 of Demo\n")
    );
    sandbox.shipway("verify 1").passes().says("unsigned");
}

#[test]
fn a_run_is_named_by_label_number_version_or_latest_from_any_folder() {
    let sandbox = project();
    sandbox
        .write("deep/file", "")
        .push()
        .sh("shipway run && shipway promote 1");
    for name in ["app/1", "1", "0.1.1", "latest"] {
        assert_eq!(
            sandbox.at("work/deep").json(&format!("show {name}"))["pipeline"],
            "app"
        );
    }
    assert_eq!(
        sandbox.at("").json("-C work show publish/latest")["released"],
        true
    );
    sandbox.shipway("show 7").exits(2).says("shipway history");
}

#[test]
fn history_filters_and_pages_and_keeps_each_runs_definition() {
    let sandbox = project();
    let original = sandbox.read("pipeline.yaml");
    sandbox.sh("shipway run && git commit -q --allow-empty -m 'Second thoughts' && shipway run");
    sandbox
        .replace("pipeline.yaml", "mkdir", "false; mkdir")
        .shipway("run")
        .exits(1);
    let numbers = |arguments: &str| {
        sandbox
            .json(arguments)
            .as_array()
            .unwrap()
            .iter()
            .map(|run| run["number"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [
            numbers("history"),
            numbers("history --status passed"),
            numbers("history app --limit 2 --page 2")
        ],
        [vec![3, 2, 1], vec![2, 1], vec![1]]
    );
    assert_eq!(sandbox.shipway("show 1 --config").stdout, original);
    sandbox
        .shipway("show 2")
        .passes()
        .says("by Maintainer <maintainer@example.org> (shipway run)")
        .says("Second thoughts");
}

#[test]
fn a_store_of_a_newer_format_is_refused() {
    let sandbox = project();
    sandbox.shipway("history").passes();
    rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db"))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    sandbox
        .shipway("history")
        .exits(2)
        .says("format 99")
        .says("upgrade Shipway");
}

#[test]
fn mistakes_in_the_definition_each_give_one_error_with_its_location_and_fix() {
    for (old, new, expected) in [
        (
            "artifacts:",
            "artefacts:",
            "error: pipeline.yaml:12:9: unknown key `artefacts`\n  hint: did you mean `artifacts`?\n",
        ),
        (
            "app/build",
            "ap/build",
            "error: pipeline.yaml:15:16: unknown upstream pipeline `ap`\n  hint: did you mean `app`?\n",
        ),
    ] {
        let sandbox = project();
        sandbox.replace("pipeline.yaml", old, new);
        for command in ["validate", "run"] {
            assert_eq!(sandbox.shipway(command).exits(2).text(), expected);
        }
    }
}
