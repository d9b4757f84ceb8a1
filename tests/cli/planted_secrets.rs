//! A secret is planted in each kind of input, and searched for in all output.

use serde_json::json;
use shipway_pipeline::support::control::{Kind, keep_only};

use crate::support::http::{Response, Server};
use crate::support::serving::Serving;
use crate::support::{Sandbox, release_pipeline, stages};

const SECRET: &str = "k7Qz-planted-9fXw2-value-Lm4";
/// Parts of the secret, to find it even where it is truncated or has a colour code inside.
const PARTS: [&str; 2] = ["k7Qz-pl", "value-Lm4"];

const DEFINITION: &str = r#"
pipelines:
  app:
    release: {}
    stages:
      - name: build
        secrets: KEY
        steps:
          - run: |
              echo "plain $KEY"
              echo "$KEY" | grep --color=always 9fXw2
              printf %s "$KEY" | iconv -t UTF-16LE
              mkdir -p staging/org/demo/app/$SHIPWAY_VERSION
              cat VERSION > staging/org/demo/app/$SHIPWAY_VERSION/app-$SHIPWAY_VERSION.jar
              long=$(printf '%3990s' | tr ' ' x)
              echo "<testsuite name='$KEY'><testcase classname='$KEY' name='$KEY'>
                <failure message='$long$KEY'>$long$KEY</failure><system-out>$KEY</system-out>
                </testcase></testsuite>" > junit.xml
              printf 'SF:%s.c\nDA:1,0\nend_of_record\n' "$KEY" > lcov.info
          - mutation-analysis:
              run: >-
                echo "<mutations><mutation detected='false' status='SURVIVED'>
                <sourceFile>$KEY.java</sourceFile><mutatedClass>A</mutatedClass>
                <mutatedMethod>$KEY</mutatedMethod><lineNumber>1</lineNumber><mutator>M</mutator>
                <description>$KEY</description></mutation></mutations>" > mutations.xml
              reports: mutations.xml
        artifacts: staging
        reports: [junit.xml, lcov.info]
  failing:
    upstream: app/build
    stages:
      - name: all
        jobs:
          coloured:
            secrets: KEY
            steps: [{run: 'echo "$KEY" | grep --color=always 9fXw2; exit 1'}]
          named:
            secrets: KEY
            steps: [{run: 'mkdir out; touch "out/$KEY"'}]
            artifacts: out
          linked:
            secrets: KEY
            steps: [{run: 'ln -s "$KEY" link'}]
            artifacts: link
          unreadable:
            secrets: KEY
            steps: [{run: 'echo "<$KEY></other>" > junit.xml; exit 1'}]
            reports: junit.xml
  upload:
    trigger: manual
    upstream: app/build
    stages:
      - name: upload
        fetch: staging
        steps:
          - upload: {kind: maven, from: staging, url: {env: REGISTRY}, token: {secret: KEY}}
  push:
    trigger: manual
    upstream: app/build
    params: {WHY: {default: none}}
    stages: [{name: push, steps: [release-notes-check, git-push]}]
"#;

/// A project with the secret in its notes, commits, remote URL and hook.
fn planted_project() -> Sandbox {
    let sandbox = Sandbox::new(DEFINITION);
    sandbox.replace("RELEASE-NOTES.md", "feature", &format!("feature {SECRET}"));
    sandbox.sh(&format!(
        "git commit -qa --author 'Bot {SECRET} <bot@example.org>' -m 'Use {SECRET}' && git push -q"
    ));
    let padding = "x".repeat(190);
    sandbox.sh(&format!(
        "git commit -q --allow-empty -m {padding}{SECRET} && git push -q"
    ));
    sandbox.sh(&format!(
        "git remote add mirror 'https://{SECRET}:x-oauth-basic@127.0.0.1:9/a.git'"
    ));
    sandbox.hook("pre-receive", &format!("echo 'denied: {SECRET}'; exit 1"));
    sandbox
}

/// A registry that quotes the secret in each refusal, at every place where a message might be cut.
fn quoting_registry() -> Server {
    Server::start(|request| match request.method.as_str() {
        "PUT" => Response::text(400, format!("{SECRET} ").repeat(100)),
        _ => Response::status(404),
    })
}

#[track_caller]
fn assert_is_clean(what: &str, text: &str) {
    let visible = keep_only(text, &[Kind::Text]);
    for part in PARTS {
        if let Some(at) = visible.find(part) {
            let start = visible.floor_char_boundary(at.saturating_sub(200));
            panic!(
                "{what} has the secret: …{}",
                &visible[start..at + part.len()]
            );
        }
        assert!(!text.contains(part), "{what} has the secret");
    }
}

/// Everything but the copy of the project's own commits.
#[track_caller]
fn assert_store_is_clean(sandbox: &Sandbox) {
    let files = sandbox.sh("find .git/shipway -path .git/shipway/git -prune -o -type f -print");
    assert!(files.contains("history.db") && files.contains("/logs/"));
    for file in files.lines() {
        let bytes = std::fs::read(sandbox.dir.join(file)).unwrap_or_default();
        assert_is_clean(file, &String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn no_command_prints_or_stores_a_planted_secret() {
    let registry = quoting_registry();
    let sandbox = planted_project()
        .env("KEY", SECRET)
        .env("REGISTRY", registry.url())
        .env("GITHUB_ACTOR", format!("bot-{SECRET}"));
    sandbox.sh(&format!("git switch -qc fix-{SECRET}"));
    let on_branch = sandbox.shipway("run").exits(1).says("********");
    assert_is_clean("run", &on_branch.text());
    sandbox.sh("git switch -q main");

    for (command, code) in [
        ("run", 1),
        ("promote app/1 --to push", 1),
        ("promote app/2 --to push --dry-run", 0),
        ("promote app/2 --to push --param WHY=$KEY", 2),
        ("promote app/2 --to push", 1),
        ("promote app/2 --to upload", 1),
        ("promote app/2 --to $KEY", 2),
        ("rerun failing/2", 1),
        ("history", 0),
        ("show app/1", 0),
        ("show app/2", 0),
        ("show failing/2", 0),
        ("show push/2", 0),
        ("show upload/1", 0),
        ("logs app/2", 0),
        ("logs failing/2", 0),
        ("logs push/2", 0),
        ("logs upload/1", 0),
        ("artifacts app/2", 0),
        ("artifacts failing/2", 0),
        ("verify app/2", 0),
        ("notes show", 0),
        ("export app/2 -o $ROOT/exported", 0),
    ] {
        for format in ["", "--json"] {
            let command = format!("{command} {format}");
            assert_is_clean(&command, &sandbox.shipway(&command).exits(code).text());
        }
    }
    assert_store_is_clean(&sandbox);
    let exported = std::fs::read(sandbox.path("exported")).unwrap();
    assert_is_clean("the exported file", &String::from_utf8_lossy(&exported));
}

#[test]
fn no_page_or_api_answer_shows_a_planted_secret() {
    let registry = quoting_registry();
    let sandbox = planted_project().env("REGISTRY", registry.url());
    sandbox.sh(&format!(
        "echo {SECRET} | shipway secret set KEY --pipeline app,failing,upload"
    ));
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server.will_be("failing/1", "failed");
    for (target, label) in [("push", "push/1"), ("upload", "upload/1")] {
        let answer = server.post("runs/app/1/promote", &json!({"to": target}));
        assert_is_clean(label, &answer.text);
        server.will_be(label, "failed");
    }

    let mut waiting: Vec<String> = ["/", "/history", "/audit", "/cctray.xml", "/metrics"]
        .into_iter()
        .chain(["/api/v1/runs", "/api/v1/pipelines", "/api/v1/audit"])
        .chain([
            "/api/v1/runs/app/1/release",
            "/api/v1/runs/app/1/definition",
        ])
        .map(str::to_owned)
        .collect();
    let mut seen = std::collections::BTreeSet::new();
    while let Some(path) = waiting.pop() {
        if !seen.insert(path.clone()) {
            continue;
        }
        let page = server.get(&path).text;
        assert_is_clean(&path, &page);
        let links = ["href=\"", "src=\""].map(|start| page.split(start).skip(1));
        let targets = links.into_iter().flatten();
        waiting.extend(
            targets
                .map(|rest| rest.split('"').next().unwrap().replace("&amp;", "&"))
                .filter(|target| target.starts_with('/')),
        );
    }
    for wanted in ["/promote", "/logs/", "/files/", "/view/"] {
        assert!(seen.iter().any(|path| path.contains(wanted)), "{seen:#?}");
    }
    assert_is_clean("the server's output", &server.process.said());
    assert_store_is_clean(&sandbox);
}

#[test]
fn a_failure_excerpt_does_not_join_a_secret_that_colours_had_split() {
    let script = "echo $KEY | grep --color=always 9fXw2; exit 1";
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: s, secrets: KEY, steps: [{{run: '{script}'}}]}}"
    )));
    let outcome = sandbox.env("KEY", SECRET).shipway("run").exits(1);
    assert_is_clean("run", &outcome.says("Last output").text());
}

#[test]
fn a_report_that_is_read_by_hand_is_masked() {
    let sandbox = Sandbox::new(DEFINITION).env("KEY", SECRET);
    let failure = format!("<failure message='{SECRET}'/>");
    let report = format!("<testsuite><testcase name='a'>{failure}</testcase></testsuite>");
    sandbox.write("junit.xml", report);
    let outcome = sandbox
        .shipway("report junit.xml --html page.html")
        .passes();
    assert_is_clean("report", &outcome.says("********").text());
    assert_is_clean("the page", &sandbox.read("page.html"));
}

#[test]
fn a_short_secret_in_a_commit_is_in_no_plan_and_no_refused_promotion() {
    let steps = "{run: 'true', env: {K: {secret: KEY}}}, git-push";
    let sandbox = Sandbox::new(&release_pipeline(steps)).env("KEY", "k7Qz-pl");
    sandbox.replace("RELEASE-NOTES.md", "First feature", "TBD");
    sandbox.sh("git commit -qam 'Use k7Qz-pl' && git push -q && shipway run");

    for command in ["promote app/1 --dry-run --json", "promote app/1"] {
        let outcome = sandbox.shipway(command).exits(1).says("Use ********");
        assert_is_clean(command, &outcome.text());
    }
    assert_store_is_clean(&sandbox);
}

#[test]
fn a_secret_that_was_unknown_to_the_build_is_masked_once_it_is_known() {
    let steps = "{run: 'true', env: {K: {secret: KEY}}}";
    let sandbox = Sandbox::new(&(release_pipeline(steps) + "# k7Qz-pl\n"));
    sandbox.sh("git commit -q --allow-empty -m 'Use k7Qz-pl' && shipway run");
    for command in ["show app/1", "history --json", "show app/1 --config"] {
        let outcome = sandbox.env("KEY", "k7Qz-pl").shipway(command).passes();
        assert_is_clean(command, &outcome.says("********").text());
    }
}

#[test]
fn a_token_in_the_place_of_a_user_name_is_not_in_the_plan() {
    let sandbox = Sandbox::built(&release_pipeline("git-push"));
    let server = Server::start(|_| Response::status(404));
    sandbox.sh(&format!(
        "git remote set-url origin http://k7Qz-pl:x-oauth-basic@127.0.0.1:{}/a.git",
        server.port
    ));
    let outcome = sandbox.shipway("promote 1 --json").exits(1);
    assert_is_clean("the plan", &outcome.says("http://********@").text());
    assert_store_is_clean(&sandbox);
}

#[test]
fn a_secret_in_the_definition_or_the_notes_gets_a_warning() {
    let definition = release_pipeline("{run: 'true', env: {K: {secret: KEY}}}");
    let sandbox = Sandbox::new(&format!("{definition}# {SECRET}\n")).env("KEY", SECRET);
    sandbox
        .replace("RELEASE-NOTES.md", "feature", SECRET)
        .push();
    sandbox
        .shipway("run")
        .passes()
        .says("warning: pipeline.yaml holds the value of a secret")
        .says("warning: RELEASE-NOTES.md holds a secret");
}

#[test]
fn a_short_secret_does_not_change_the_names_that_programs_read() {
    let definition = release_pipeline("{run: 'true', env: {K: {secret: USER_NAME}}}");
    let sandbox = Sandbox::new(&definition).env("USER_NAME", "demo");
    sandbox.shipway("run").passes();
    let files = sandbox.json("artifacts app/1 staging");
    assert_eq!(files[0]["path"], "staging/org/demo/app/0.1.1/app-0.1.1.jar");
}

#[test]
fn the_name_of_a_team_in_a_remote_url_is_no_secret() {
    let sandbox = Sandbox::new(&release_pipeline("git-push"));
    sandbox.sh("git remote add other https://example-engineering@127.0.0.1:9/app");
    sandbox.replace("RELEASE-NOTES.md", "feature", "of example-engineering");
    sandbox.push().sh("shipway run && shipway promote 1");
    let tag = sandbox.origin("cat-file tag v0.1.1");
    assert!(tag.contains("of example-engineering"), "{tag}");
}

#[test]
fn the_plan_warns_if_it_masks_text_that_the_tag_will_publish() {
    let steps = "{run: 'true', env: {K: {secret: KEY}}}, git-push";
    let sandbox = Sandbox::new(&release_pipeline(steps)).env("KEY", "k7Qz-pl");
    let warning = "is masked here, but will be published";
    sandbox.shipway("run").passes();
    let clean = sandbox.shipway("promote 1 --dry-run").passes();
    clean.never_says(warning);
    sandbox.replace("RELEASE-NOTES.md", "feature", "k7Qz-pl");
    sandbox.push().shipway("run").passes();
    let planted = sandbox.shipway("promote 2 --dry-run").passes();
    planted.says(warning);
}

#[test]
fn the_public_key_is_whole_when_the_private_one_is_in_a_variable() {
    let sandbox = Sandbox::new(&release_pipeline("git-push"));
    let public = sandbox.sh("shipway key export");
    let private = sandbox.sh("cat ~/.local/share/shipway/signing-key.asc");
    let with_variable = sandbox.env("SHIPWAY_SIGNING_KEY", private);
    assert_eq!(with_variable.sh("shipway key export"), public);
}
