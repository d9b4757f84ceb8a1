//! What an upload refuses before anything is written.

use crate::support::{Sandbox, UPLOAD, release_pipeline};

/// The build also runs `command`, with `$folder` set to its module's.
fn built_with(command: &str) -> Sandbox {
    let more = format!("mkdir -p $folder; {command}");
    Sandbox::built(&release_pipeline(UPLOAD).replace("mkdir -p $folder", &more))
}

#[test]
fn a_version_that_only_begins_like_the_releases_is_another() {
    let sandbox = built_with(
        "mkdir ${folder}5 $folder-jre; touch ${folder}5/app-0.1.15.jar $folder-jre/app-0.1.1-jre.jar",
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("app:0.1.15 does not have the release's version")
        .never_says("jre does not have");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_link_is_refused_and_not_left_out() {
    let sandbox = built_with("ln -s app-0.1.1.jar $folder/app-0.1.1-all.jar");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("app-0.1.1-all.jar is a link");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_collision_of_fetched_files_is_found_though_a_command_comes_first() {
    let second = UPLOAD.replace("{env: REPO_URL}", "'file:../second'");
    let sandbox = Sandbox::built(&release_pipeline(&format!(
        "{UPLOAD}, {{run: 'true'}}, {second}"
    )));
    sandbox
        .at("second")
        .write("org/demo/app/0.1.1/app-0.1.1.jar", "other");
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("with different content");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_setting_with_a_syntax_is_checked_as_text_and_from_a_variable() {
    let waiting =
        |wait: &str| release_pipeline(&UPLOAD.replace("from:", &format!("wait: {wait}, from:")));
    let sandbox = Sandbox::built(&waiting("{env: WAIT}"));
    let refusal = "`soon` is not a length of time";
    sandbox
        .env("WAIT", "soon")
        .shipway("promote 1")
        .exits(2)
        .says(refusal);
    sandbox.env("WAIT", "5m").shipway("promote 1").passes();
    sandbox
        .write("pipeline.yaml", waiting("soon"))
        .shipway("validate")
        .exits(2)
        .says(refusal);
}

#[test]
fn a_folder_above_the_repositorys_root_is_refused() {
    let pom = "echo '<project><groupId>demo</groupId></project>' > $folder/app-0.1.1.pom";
    let sandbox = built_with(pom);
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("is of the group demo, but would be published as org.demo:app");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_checksum_that_does_not_match_gets_a_warning() {
    built_with("echo 00 > $folder/app-0.1.1.jar.sha1")
        .shipway("promote 1 --dry-run")
        .passes()
        .says("jar.sha1 does not match its file");
}
