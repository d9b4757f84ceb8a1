//! What makes a server start a run.

use serde_json::{Value, json};

use crate::support::serving::{Serving, send};
use crate::support::{Sandbox, eventually, processes_with, release_pipeline, stages};

const TRIVIAL: &str = "{name: s, steps: [{run: 'true'}]}";

fn serving(definition: &str) -> (Sandbox, Serving) {
    let sandbox = Sandbox::new(definition);
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    (sandbox.fresh_clone("developer", ""), server)
}

#[test]
fn a_pushed_commit_is_built_with_its_own_definition_and_the_checkout_stays() {
    let (developer, server) = serving(&stages(TRIVIAL));
    let before = developer
        .at("work")
        .sh("git for-each-ref; git status --porcelain");
    developer
        .replace("pipeline.yaml", "name: s", "name: renamed")
        .push();
    let run = server.will_be("app/2", "passed");
    assert_eq!(
        (&run["stages"][0]["name"], &run["source_revision"]),
        (
            &json!("renamed"),
            &json!(developer.origin("rev-parse main"))
        )
    );
    assert_eq!(
        developer
            .at("work")
            .sh("git for-each-ref; git status --porcelain"),
        before
    );
    server
        .get("/api/v1/runs/app/2/definition")
        .has("+    stages: [{name: renamed");
}

#[test]
fn a_broken_definition_is_a_failed_run_and_stops_nothing_else() {
    let (developer, server) = serving(&release_pipeline("git-push"));
    developer
        .replace("pipeline.yaml", "artifacts:", "artefacts:")
        .push();
    let run = server.will_be("app/2", "failed");
    assert_eq!(
        (&run["error"]["line"], &run["error"]["hint"]),
        (&json!(12), &json!("did you mean `artifacts`?"))
    );
    server
        .post("runs/app/1/promote", &Value::Null)
        .is(202)
        .has("the last valid one is used");
    server.will_be("publish/1", "passed");
    developer.sh("git pull -q");
    developer
        .replace("pipeline.yaml", "artefacts:", "artifacts:")
        .push();
    assert_eq!(server.will_be("app/3", "passed")["version"], "0.1.3");
}

#[test]
fn release_commits_start_no_build_whether_merged_or_not() {
    let (developer, server) = serving(&release_pipeline("git-push"));
    let release = |build: u32, promotion: u32| {
        server
            .post(&format!("runs/app/{build}/promote"), &Value::Null)
            .is(202);
        server.will_be(&format!("publish/{promotion}"), "passed");
        server.catches_up();
        developer.sh("git pull -q");
    };
    release(1, 1);
    developer
        .replace("RELEASE-NOTES.md", "TBD", "Second feature")
        .push();
    server.will_be("app/2", "passed");
    developer.push();
    server.will_be("app/3", "passed");
    release(2, 2);
    assert_eq!(
        developer.origin("log -1 --format=%s"),
        "Merge release 0.1.2"
    );
    developer.push();
    assert_eq!(
        server.will_be("app/4", "passed")["source_revision"],
        *developer.origin("rev-parse main")
    );
    assert_eq!(
        server.labels(),
        ["app/1", "publish/1", "app/2", "app/3", "publish/2", "app/4"]
    );
}

#[test]
fn a_rewritten_branch_is_built() {
    let (developer, server) = serving(&stages(TRIVIAL));
    developer.sh("git commit -q --amend -m Rewritten && git push -qf");
    assert_eq!(
        server.will_be("app/2", "passed")["reason"],
        "rewritten history on main"
    );
}

#[test]
fn only_commits_in_a_sources_paths_start_it() {
    let (developer, server) = serving(&format!(
        "{}  lib:\n    source: {{paths: [lib/**]}}\n    stages: [{TRIVIAL}]\n",
        stages(TRIVIAL)
    ));
    developer.write("docs/a", "").push();
    server.will_be("app/2", "passed");
    developer.write("lib/a", "").push();
    assert_eq!(
        server.will_be("lib/2", "passed")["source_revision"],
        *developer.origin("rev-parse main")
    );
}

#[test]
fn a_remote_that_stays_silent_times_out_and_stalls_no_other() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!(
        "http://user:made-up-password@{}/dead.git",
        silent.local_addr().unwrap()
    );
    let sandbox = Sandbox::new(&format!(
        "{}  dead:\n    source: {{url: '{url}'}}\n    stages: [{TRIVIAL}]\n",
        stages(TRIVIAL)
    ));
    let server = Serving::start(&sandbox, "");
    let (mut first, _) = silent.accept().unwrap();
    server.will_be("app/1", "passed");
    sandbox.push();
    server.will_be("app/2", "passed");
    // The connection closes only when git's child has ended too; then it is tried again.
    let _ = std::io::copy(&mut first, &mut std::io::sink());
    let _second = silent.accept().unwrap();
    for path in ["/", "/api/v1/pipelines"] {
        assert!(
            !server
                .get(path)
                .has("timed out after 10s")
                .text
                .contains("made-up-password")
        );
    }
    drop(server);
    eventually("no git is left", || processes_with(&url) == 0);
}

#[test]
fn a_commit_in_another_repository_starts_its_pipeline() {
    let sandbox = Sandbox::new("");
    sandbox.sh("git clone -q $ROOT/origin.git $ROOT/other");
    sandbox
        .write(
            "pipeline.yaml",
            stages(TRIVIAL).replace(
                "    stages",
                &format!(
                    "    source: {{url: {}}}\n    stages",
                    sandbox.path("other").display()
                ),
            ),
        )
        .push();
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    sandbox.push();
    server.catches_up();
    let commit = sandbox.at("other").commit().sh("git rev-parse HEAD");
    assert_eq!(
        server.will_be("app/2", "passed")["source_revision"],
        *commit
    );
}

#[test]
fn a_signed_webhook_triggers_a_poll() {
    let sandbox =
        Sandbox::new(&stages(TRIVIAL)).env("SHIPWAY_WEBHOOK_SECRET", "It's a Secret to Everybody");
    let server = Serving::start(&sandbox, "--poll 1h");
    server.will_be("app/1", "passed");
    sandbox.push();
    let signed = || {
        server.request("POST /webhook").header(
            "x-hub-signature-256",
            "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17",
        )
    };
    send(signed().body("Goodbye")).is(403);
    send(signed().body("Hello, World!")).is(202);
    server.will_be("app/2", "passed");
}

#[test]
fn a_schedule_starts_a_manual_pipeline_again_and_again() {
    let (_, server) = serving(&stages(TRIVIAL).replace(
        "    stages",
        "    trigger: manual\n    schedule: '* * * * * *'\n    stages",
    ));
    assert_eq!(
        server.will_be("app/2", "passed")["reason"],
        "schedule * * * * * *"
    );
}

#[test]
fn a_schedule_is_no_gate_for_publishing() {
    let definition = stages("{name: s, steps: [git-push]}").replace(
        "    stages",
        "    release: {}\n    trigger: manual\n    schedule: '0 3 * * *'\n    stages",
    );
    Sandbox::new(&definition)
        .shipway("validate")
        .exits(2)
        .says("would publish every build");
}

#[test]
fn a_paused_pipeline_starts_nothing_and_then_catches_up() {
    let (developer, server) = serving(&format!(
        "{}  later:\n    upstream: app/s\n    stages: [{TRIVIAL}]\n",
        stages(TRIVIAL)
    ));
    server.will_be("later/1", "passed");
    server.shipway("pause later").passes();
    server.shipway("pause app").passes();
    developer.push();
    server.catches_up();
    server.shipway("run").exits(1).says("root has paused `app`");
    assert_eq!(server.labels(), ["app/1", "later/1"]);
    server.shipway("unpause app").passes();
    server.will_be("app/2", "passed");
    assert!(server.run("later/2").is_null());
    server.shipway("unpause later").passes();
    assert_eq!(
        server.will_be("later/2", "passed")["upstream"][0]["number"],
        2
    );
}

#[test]
fn a_run_that_lacks_a_secret_shows_as_failed() {
    let sandbox = Sandbox::new(&stages("{name: s, secrets: KEY, steps: [{run: 'true'}]}"));
    let run = Serving::start(&sandbox, "").will_be("app/1", "failed");
    assert_eq!(run["error"]["message"], "the secret KEY is not set");
}

#[test]
fn a_promotions_destination_comes_from_the_branchs_tip() {
    let sandbox = Sandbox::new(&release_pipeline(
        "{upload: {kind: maven, from: staging, url: 'file:../wrong'}}",
    ));
    let server = Serving::start(&sandbox, "--poll 1h");
    server.will_be("app/1", "passed");
    sandbox
        .fresh_clone("developer", "")
        .replace("pipeline.yaml", "wrong", "right")
        .push();
    server.shipway("promote app/1").passes();
    assert!(sandbox.path("right/org").exists() && !sandbox.path("wrong").exists());
}

#[test]
fn an_old_commit_starts_no_pipeline_that_the_tip_has_made_manual() {
    let (sandbox, server) = serving(&format!(
        "{}  deploy:\n    upstream: app/s\n    stages: [{TRIVIAL}]\n",
        stages(TRIVIAL)
    ));
    server.will_be("deploy/1", "passed");
    let old = sandbox.sh("git rev-parse HEAD");
    sandbox
        .replace(
            "pipeline.yaml",
            "    upstream",
            "    trigger: manual\n    upstream",
        )
        .push();
    server.will_be("app/2", "passed");
    server
        .shipway(&format!("run app --revision {old}"))
        .passes();
    assert_eq!(server.labels().len(), 4, "{:?}", server.labels());
}
