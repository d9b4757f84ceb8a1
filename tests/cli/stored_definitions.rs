//! A build stays usable when the current rules would refuse the definition that is stored with it.

use crate::support::registries::sha256;
use crate::support::{Sandbox, UPLOAD};

const DEFINITION: &str = "pipelines:
  app:
    release: {tag: 'v{version}'}
    params: {LEVEL: {default: low, choices: [low, high]}}
    stages:
      - name: build
        steps:
          - run: |
              test ! -e $ROOT/broken
              folder=staging/org/demo/app/$SHIPWAY_VERSION
              mkdir -p $folder
              cat VERSION > $folder/app-$SHIPWAY_VERSION.jar
        artifacts: [staging]
      - name: accept
        approval: manual
        steps: [{run: 'echo accepted'}]
  publish:
    trigger: manual
    upstream: [app/accept]
    stages:
      - name: upload
        fetch: [staging]
        steps: [UPLOAD, git-push]
";

fn definition() -> String {
    DEFINITION.replace("UPLOAD", UPLOAD)
}

fn history(sandbox: &Sandbox) -> rusqlite::Connection {
    rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap()
}

/// Returns a project with one failed build, whose stored definition has each `edit` applied.
///
/// No stage has passed yet, so no provenance refers to the original text.
fn built_under_invalid_definition(edits: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new(&definition());
    sandbox.sh("touch $ROOT/broken; ! shipway run; rm $ROOT/broken");
    let mut text = definition();
    for (old, new) in edits {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    sandbox.write("../old.yaml", &text);
    sandbox.shipway("validate -f ../old.yaml").exits(2);

    let digest = sha256(text.as_bytes());
    let history = history(&sandbox);
    let insert = "INSERT INTO definitions VALUES (?1, 'pipeline.yaml', ?2)";
    history.execute(insert, [&digest, &text]).unwrap();
    let changed = history.execute("UPDATE runs SET definition = ?1", [&digest]);
    assert_eq!(changed.unwrap(), 1);
    sandbox
}

#[test]
fn a_build_is_usable_although_its_stored_definition_breaks_the_current_rules() {
    let sandbox = built_under_invalid_definition(&[
        ("choices: [low, high]", "choices: [high]"),
        ("release: {", "release: {stamp: {file: a, regex: '('}, "),
        ("kind: maven", "kind: maven, username: without-password"),
        (
            "trigger: manual",
            "trigger: manual\n    schedule: 0 0 30 2 *",
        ),
    ]);

    sandbox.shipway("rerun 1").says("accept");
    sandbox.shipway("approve 1 accept").passes();
    assert_eq!(sandbox.json("show 1")["status"], "passed");
    sandbox.shipway("verify 1").passes();
    sandbox.shipway("export 1 -o $ROOT/candidate").passes();
    sandbox.shipway("promote 1 --dry-run").passes();

    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    elsewhere.shipway("import $ROOT/candidate").passes();
    elsewhere.shipway("promote 1").passes();
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

#[test]
fn an_imported_definition_cannot_publish_without_a_gate() {
    let sandbox = built_under_invalid_definition(&[
        ("        approval: manual\n", ""),
        ("    trigger: manual\n", ""),
    ]);
    sandbox.shipway("export 1 -o $ROOT/candidate").passes();
    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    elsewhere.shipway("import $ROOT/candidate").passes();

    elsewhere
        .shipway("rerun app/1")
        .exits(1)
        .says("would publish every build");
    sandbox.assert_nothing_is_public();

    elsewhere.shipway("promote app/1").passes();
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

#[test]
fn a_job_of_a_stored_definition_does_not_get_shipways_own_secrets() {
    let sandbox = built_under_invalid_definition(&[
        ("artifacts: [staging]", "secrets: [SHIPWAY_TOKEN]"),
        ("test ! -e $ROOT/broken", "echo $SHIPWAY_TOKEN > $ROOT/leak"),
    ]);
    sandbox
        .env("SHIPWAY_TOKEN", "a-made-up-token")
        .shipway("rerun 1")
        .exits(1)
        .says("SHIPWAY_TOKEN is Shipway's own");
    assert!(!sandbox.path("leak").exists());
}

#[test]
fn an_import_whose_run_has_other_stages_than_its_definition_is_refused() {
    let sandbox = built_under_invalid_definition(&[
        ("choices: [low, high]", "choices: [high]"),
        ("name: build", "name: compile"),
    ]);
    sandbox.shipway("export 1 -o $ROOT/candidate").passes();
    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    elsewhere
        .shipway("import $ROOT/candidate")
        .exits(1)
        .says("other stages or jobs than its definition");
    assert_eq!(elsewhere.json("history"), serde_json::json!([]));
}
