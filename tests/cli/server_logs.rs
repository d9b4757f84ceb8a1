//! What a server and an agent log.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::nats::Farm;
use crate::support::serving::{Process, Serving, send};
use crate::support::{Sandbox, client, eventually, stages};

fn trivial() -> Sandbox {
    Sandbox::new(&stages("{name: s, steps: [{run: 'true'}]}"))
}

/// Waits for the first line that has `text`.
#[track_caller]
fn line_with(process: &Process, text: &str) -> String {
    process.will_say(text);
    let output = process.said();
    output
        .lines()
        .find(|line| line.contains(text))
        .unwrap()
        .to_owned()
}

fn json_records(process: &Process) -> Vec<Value> {
    let output = process.said();
    let lines = output
        .split_inclusive('\n')
        .filter(|line| line.ends_with('\n'));
    lines
        .map(|line| serde_json::from_str(line).expect(line))
        .collect()
}

#[test]
fn a_request_is_logged_with_its_time_route_user_status_and_duration() {
    let server = Serving::start(&trivial(), "");
    server.get("/api/v1/runs/app/99").is(404);
    let line = line_with(&server.process, "status=404");
    let (time, rest) = line.split_once(' ').unwrap();
    time.parse::<jiff::Timestamp>().unwrap();
    let expected = "info: request method=GET route=/api/v1/runs/{pipeline}/{number} user=root \
                    status=404 duration_ms=";
    assert!(rest.starts_with(expected), "{line}");
}

#[test]
fn routine_polling_is_logged_only_at_debug() {
    for (options, is_logged) in [("", false), ("--log-level debug", true)] {
        let server = Serving::start(&trivial(), options);
        server.get("/healthz").is(200);
        server.get("/assets/live.js").is(200);
        server.get("/api/v1/users").is(200);
        server.process.will_say("route=/api/v1/users");
        let log = server.process.said();
        assert_eq!(
            log.contains("debug: request method=GET route=/healthz"),
            is_logged
        );
        assert_eq!(log.contains("route=/assets/"), is_logged);
    }
}

#[test]
fn no_credential_in_a_request_is_logged() {
    let server = Serving::start(&trivial(), "--log-level trace");
    let link = server.login_link();
    let login = send(server.client.get(&link)).is(303);
    let cookie = login.header("set-cookie").split(';').next().unwrap();
    send(server.request("GET /").header("cookie", cookie)).is(200);
    server.get("/view/made-up-key/index.html").is(403);
    server.get("/api/v1/runs?token=made-up-query").is(200);
    server.get("/login/made-up-code/mistyped").is(404);
    server.process.will_say("route=none");

    let log = server.process.said();
    assert!(log.contains("route=/login/{code}") && log.contains("route=/view/{ticket}/"));
    for secret in ["made-up", &server.token, cookie.split_once('=').unwrap().1] {
        assert!(!log.contains(secret), "{secret} is in:\n{log}");
    }
    assert_eq!(log.matches(link.rsplit('/').next().unwrap()).count(), 1);
}

#[test]
fn at_level_error_only_the_first_two_lines_and_server_errors_are_printed() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'echo a > a'}], artifacts: a}",
    ));
    let server = Serving::start(&sandbox, "--log-level error");
    server.will_be("app/1", "passed");
    sandbox.sh("find .git/shipway/blobs -type f -size -2 -size +0 -delete");
    server.get("/files/app/1/a").is(500);
    server.process.will_say("status=500");

    let log = server.process.said();
    let lines: Vec<&str> = log.lines().collect();
    assert_eq!(lines.len(), 3, "{log}");
    assert_eq!(lines[0], format!("Listening on {}", server.url));
    assert!(
        lines[1].starts_with("Log in as admin with this link"),
        "{log}"
    );
    for part in [
        " error: request failed ",
        "user=root",
        "the stored artifact a of app/1",
        "cause=\"No such file",
    ] {
        assert!(lines[2].contains(part), "{log}");
    }
}

#[test]
fn text_from_a_commit_is_masked_and_cannot_forge_a_line() {
    let definition = stages("{name: s, secrets: KEY, steps: [{run: 'true'}]}");
    let sandbox = Sandbox::new(&definition)
        .env("KEY", "made-up-value")
        .env("GITHUB_ACTIONS", "true");
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    let unknown_key = r#""a\n::error::forged \e[2J ##[error] made-up-value": 1"#;
    sandbox
        .write("pipeline.yaml", definition + unknown_key)
        .push();
    server.process.will_say("forged");

    let log = server.process.said();
    for unwanted in ["made-up-value", "\x1b", "##["] {
        assert!(!log.contains(unwanted), "{log}");
    }
    for line in log.lines().skip(2) {
        let time = line.split(' ').next().unwrap();
        assert!(time.parse::<jiff::Timestamp>().is_ok(), "{log}");
    }
}

#[test]
fn every_line_of_a_json_log_is_an_object() {
    let sandbox = trivial();
    let token = sandbox.sh("shipway token create root --role admin");
    let server = Process::start(
        &sandbox,
        "server",
        "serve --listen 127.0.0.1:0 --log-format json",
    );
    server.will_say("app/1 passed");
    let first = json_records(&server).remove(0);
    let url = first["message"]
        .as_str()
        .unwrap()
        .strip_prefix("Listening on ")
        .unwrap();
    send(
        client()
            .get(format!("{url}/api/v1/runs"))
            .bearer_auth(token),
    )
    .is(200);
    eventually("the request is logged", || {
        json_records(&server)
            .iter()
            .any(|record| record["message"] == "request")
    });

    let records = json_records(&server);
    let request = records
        .iter()
        .find(|record| record["message"] == "request")
        .unwrap();
    assert_eq!(request["level"], "info");
    request["time"]
        .as_str()
        .unwrap()
        .parse::<jiff::Timestamp>()
        .unwrap();
    let mut span = request["spans"][0].clone();
    assert!(span["duration_ms"].take().is_u64());
    assert_eq!(
        span,
        json!({"name": "request", "method": "GET", "route": "/api/v1/runs", "user": "root", "status": 200, "duration_ms": null})
    );
}

#[test]
fn with_the_json_flag_the_log_goes_to_stderr() {
    let sandbox = trivial();
    let server = Serving::start(&sandbox, "--json > $ROOT/stdout");
    server.process.will_say("app/1 passed");
    assert_eq!(sandbox.at("").read("stdout"), "");
}

#[test]
fn a_server_whose_output_is_not_read_keeps_answering() {
    let sandbox = trivial();
    let mut child = sandbox
        .command("exec timeout 300 shipway serve --listen 127.0.0.1:0")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let first = lines.next().unwrap().unwrap();
    let url = first.strip_prefix("Listening on ").unwrap();
    let client = client();
    for _ in 0..5500 {
        send(client.get(format!("{url}/api/v1/runs"))).is(401);
    }
    assert!(lines.any(|line| line.unwrap().contains("log lines were dropped")));
    crate::support::signal(child.id(), "TERM");
    child.wait().unwrap();
}

#[test]
fn an_agent_logs_its_job_and_the_server_does_not_log_its_polling() {
    let farm = Farm::new(&trivial(), "");
    let mut agent = farm.agent("a", "--once --log-format json");
    assert_eq!(agent.exit_code(), Some(0));
    let records = json_records(&agent);
    let passed = records
        .iter()
        .find(|record| record["message"].as_str().unwrap().ends_with(" passed"))
        .unwrap();
    assert_eq!(passed["level"], "info");
    farm.server.process.will_say("app/1 passed");
    assert!(!farm.server.process.said().contains("route=/api/v1/agent/"));
}
