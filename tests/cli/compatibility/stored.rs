//! The store and the exported candidate of the released version.

use serde_json::json;

use super::{Compare, RELEASE, assert_still_answers, released_machine, repeat, saved_lines};
use crate::support::Sandbox;
use crate::support::serving::{Serving, send};

/// Runs `action`, and returns the lines that the pipelines' commands logged during it.
fn commands_run_by(sandbox: &Sandbox, action: impl FnOnce()) -> String {
    let before = sandbox.at("").read("commands");
    action();
    sandbox.at("").read("commands")[before.len()..].to_owned()
}

fn journal_of(sandbox: &Sandbox, pipeline: &str, number: u64) -> Vec<(String, String)> {
    let database = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap();
    let sql = "SELECT step, key FROM journal JOIN runs ON run = id
               WHERE pipeline = ?1 AND number = ?2 ORDER BY step, key";
    let mut query = database.prepare(sql).unwrap();
    let rows = query.query_map((pipeline, number), |row| row.try_into());
    rows.unwrap().map(Result::unwrap).collect()
}

#[test]
fn its_history_artifacts_logs_and_accounts_read_as_they_did() {
    let sandbox = released_machine();
    for saved in saved_lines("queries.jsonl") {
        let answer = repeat(&sandbox, &saved);
        let command = saved["command"].as_str().unwrap();
        assert_still_answers(command, &saved["answer"], &answer, Compare::Values);
    }
}

#[test]
fn its_half_finished_promotion_only_pushes() {
    let sandbox = released_machine();
    let list_uploads = "find $ROOT/repository -type f -printf '%p %i %T@\\n' | sort";
    let uploads = sandbox.sh(list_uploads);

    let commands = commands_run_by(&sandbox, || {
        let run = sandbox.json("promote app/2 --to publish");
        assert_eq!(run["number"], 2);
        assert_eq!(run["released"], true);
    });

    assert_eq!(commands, "");
    assert_eq!(sandbox.sh(list_uploads), uploads);
    assert_eq!(sandbox.origin("tag"), "v0.1.1\nv0.1.2");
}

#[test]
fn its_finished_release_and_deployment_are_not_repeated() {
    let sandbox = released_machine();
    let commands = commands_run_by(&sandbox, || {
        sandbox
            .shipway("promote app/1 --to publish")
            .passes()
            .says("already released");
        sandbox
            .shipway("promote app/1 --to deploy --param TARGET=test")
            .passes()
            .says("already deployed");
    });
    assert_eq!(commands, "");
}

#[test]
fn its_waiting_approval_runs_only_the_approved_stage() {
    let sandbox = released_machine();
    let commands = commands_run_by(&sandbox, || {
        sandbox.shipway("approve deploy/2 roll-out").passes();
    });
    assert_eq!(commands, "deploy 0.1.2 to prod\n");
}

#[test]
fn its_command_that_was_cut_off_still_needs_a_decision() {
    let sandbox = released_machine();
    let commands = commands_run_by(&sandbox, || {
        sandbox
            .shipway("promote app/2 --to migrate")
            .exits(3)
            .says("--unknown");
        sandbox
            .shipway("promote app/2 --to migrate --unknown skip")
            .passes();
    });
    assert_eq!(commands, "");
}

#[test]
fn a_new_promotion_writes_the_same_journal_keys_as_the_released_version() {
    let sandbox = released_machine();
    sandbox.shipway("promote app/2 --to publish").passes();
    sandbox.sh("git pull -q");
    sandbox.replace("RELEASE-NOTES.md", "TBD", "Third feature");
    sandbox.push().shipway("run").passes();
    sandbox.shipway("promote app/3 --to publish").passes();

    let released = journal_of(&sandbox, "publish", 1);
    assert_eq!(released.len(), 6);
    assert_eq!(journal_of(&sandbox, "publish", 3), released);
}

#[test]
fn its_mutation_analysis_is_the_baseline_of_a_new_build() {
    let sandbox = released_machine();
    sandbox.replace(
        "samples/mutations.xml",
        "detected='true' status='KILLED'",
        "detected='false' status='SURVIVED'",
    );
    sandbox.push().shipway("run").exits(1).says("max_drop");
}

#[test]
fn cleanup_keeps_its_released_artifacts() {
    let sandbox = released_machine();
    sandbox.shipway("run").passes();
    sandbox.shipway("gc --runs 1").passes();
    sandbox.shipway("verify app/1").passes();
    sandbox.shipway("verify app/2").passes();
}

#[test]
fn a_log_that_it_kept_from_a_refused_import_does_not_stop_cleanup() {
    let sandbox = released_machine();
    let log = format!(".git/shipway/logs/0/{:032}+build+build.log", 0);
    sandbox
        .write(&log, "built\n")
        .sh(&format!("touch -d yesterday {log}"));
    sandbox.sh("shipway run && shipway run");
    assert_eq!(sandbox.json("gc --runs 1")["runs"], json!(["app/3"]));
}

#[test]
fn its_exported_candidate_is_released_from_a_fresh_clone() {
    let sandbox = released_machine();
    sandbox.sh("rm -r $ROOT/repository");
    let clone = sandbox.fresh_clone("other", "");

    let imported = clone.json(&format!("import '{RELEASE}/candidate.shipway'"));
    clone.shipway("promote app/2 --to publish").passes();

    assert_eq!(imported["version"], "0.1.2");
    assert_eq!(sandbox.origin("tag"), "v0.1.1\nv0.1.2");
    let jar = "repository/org/demo/app/0.1.2/app-0.1.2.jar";
    assert_eq!(sandbox.at("").read(jar), "0.1.2\n");
}

#[test]
fn its_token_and_stored_secret_work_on_a_server() {
    let sandbox = released_machine();
    let server = Serving::start(&sandbox, "");
    let token = sandbox.at("").read("token");

    let promote = "POST /api/v1/runs/app/2/promote";
    let answer = server.ask_as(token.trim(), promote, &json!({"to": "audit"}));

    assert_eq!(answer.json()["started_by"], "deploy-bot");
    server.will_be("audit/1", "passed");
}

#[test]
fn its_user_logs_in_with_the_same_password() {
    let server = Serving::start(&released_machine(), "");
    let log_in = |password: &str| {
        let request = server
            .request("POST /login")
            .header("origin", &server.url)
            .header("content-type", "application/x-www-form-urlencoded")
            .body(format!("name=release-manager&password={password}"));
        send(request).headers.contains_key("set-cookie")
    };
    assert!(log_in("a-password-of-the-release"));
    assert!(!log_in("another-password"));
}
