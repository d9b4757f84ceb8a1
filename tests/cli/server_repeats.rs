//! A repeated request acts once.

use std::sync::atomic::{AtomicUsize, Ordering};

use regex::Regex;
use serde_json::{Value, json};

use crate::support::browser::Browser;
use crate::support::serving::{Answer, Serving, send};
use crate::support::{Sandbox, eventually, http};

const DEFINITION: &str = "
pipelines:
  app:
    stages: [{name: build, steps: [{run: 'true'}]}]
  deploy:
    trigger: manual
    upstream: app/build
    stages: [{name: deploy, steps: [{run: 'echo once >> $ROOT/deployed'}]}]
  gated:
    stages:
      - {name: build, steps: [{run: 'true'}]}
      - {name: gate, approval: manual, steps: [{run: 'true'}]}
";
const TRIGGER: &str = "POST /api/v1/pipelines/app/runs";

fn start() -> (Sandbox, Serving) {
    let sandbox = Sandbox::new(DEFINITION);
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    (sandbox, server)
}

fn run_count(server: &Serving, pipeline: &str) -> usize {
    let runs = server
        .get(&format!("/api/v1/runs?pipeline={pipeline}"))
        .json();
    runs.as_array().unwrap().len()
}

/// Loads the page at `path`, and returns its hidden fields and `rest` as a form's body.
fn form_body(server: &Serving, path: &str, rest: &str) -> String {
    let hidden = Regex::new(r#"type="hidden" name="([^"]*)" value="([^"]*)""#).unwrap();
    let page = server.get(path).is(200).text;
    let mut body = String::new();
    for field in hidden.captures_iter(&page) {
        body += &format!("{}={}&", &field[1], &field[2]);
    }
    body + rest
}

fn submit(server: &Serving, path: &str, body: &str) -> Answer {
    let request = server.request(&format!("POST {path}"));
    send(request.bearer_auth(&server.token).body(body.to_owned()))
}

fn with_key(server: &Serving, token: &str, key: &str, line: &str, body: Value) -> Answer {
    let request = server.request(line).bearer_auth(token);
    send(
        request
            .header("idempotency-key", key)
            .body(body.to_string()),
    )
}

fn at_once(request: impl Fn() -> Answer + Sync) -> Vec<Answer> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..6).map(|_| scope.spawn(&request)).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

#[test]
fn a_form_sent_several_times_at_once_starts_one_run() {
    let (_sandbox, server) = start();
    let body = form_body(&server, "/pipelines/app", "action=trigger");
    for answer in at_once(|| submit(&server, "/pipelines/app", &body)) {
        assert_eq!(answer.is(303).header("location"), "/runs/app/2");
    }
    assert_eq!(run_count(&server, "app"), 2);

    let reloaded = form_body(&server, "/pipelines/app", "action=trigger");
    let answer = submit(&server, "/pipelines/app", &reloaded);
    assert_eq!(answer.header("location"), "/runs/app/3");
}

#[test]
fn a_form_sent_again_after_its_deployment_has_ended_deploys_once() {
    let (sandbox, server) = start();
    server.post("runs/app/1/promote", &json!({})).is(202);
    server.will_be("deploy/1", "passed");
    let page = "/runs/app/1/promote?to=deploy&again=on";
    let body = form_body(&server, page, "again=on&action=promote");
    for _ in 0..2 {
        let answer = submit(&server, "/runs/app/1/promote", &body).is(303);
        assert_eq!(answer.header("location"), "/runs/deploy/2");
        server.will_be("deploy/2", "passed");
    }
    assert_eq!(sandbox.at("").read("deployed"), "once\nonce\n");
}

#[test]
fn every_form_that_acts_has_a_key() {
    let (_sandbox, server) = start();
    server.will_be("gated/1", "waiting");
    for path in [
        "/",
        "/pipelines/app",
        "/runs/gated/1",
        "/runs/app/1/promote",
        "/access",
        "/account",
    ] {
        let page = server.get(path).is(200).text;
        let forms = page.matches(r#"method="post""#).count();
        assert!(forms > 0, "{path}");
        assert_eq!(
            page.matches(r#"name="idempotency_key""#).count(),
            forms,
            "{path}"
        );
    }
}

#[test]
fn a_double_click_in_a_browser_starts_one_run() {
    let (sandbox, server) = start();
    let browser = Browser::start(&sandbox);
    browser.open(&server.login_link());

    // The proxy holds back the first response until the second click has sent its request.
    let port = server.url.rsplit(':').next().unwrap().parse().unwrap();
    let posts = AtomicUsize::new(0);
    let proxy = http::Server::start(move |request| {
        if request.path() == "/first-post" {
            eventually("the first click is handled", || {
                posts.load(Ordering::SeqCst) > 0
            });
            return http::Response::status(200);
        }
        let response = request.forward(port);
        if request.method == "POST" {
            posts.fetch_add(1, Ordering::SeqCst);
            eventually("the second click is handled", || {
                posts.load(Ordering::SeqCst) > 1
            });
        }
        response
    });
    browser.open(&format!("{}/pipelines/app", proxy.url()));
    browser.evaluate(
        "(button => { fetch('/first-post').then(() => button.click()); button.click() })\
         (document.querySelector('button.primary'))",
    );
    browser.will_show("#heading[data-status=passed]", "app/2");
    assert_eq!(run_count(&server, "app"), 2);
}

#[test]
fn api_requests_with_one_key_start_one_run() {
    let (_sandbox, server) = start();
    let answers = at_once(|| with_key(&server, &server.token, "k", TRIGGER, json!({})).is(202));
    assert!(answers.iter().all(|answer| answer.text == answers[0].text));
    let replays = answers
        .iter()
        .filter(|answer| answer.headers.contains_key("idempotent-replayed"));
    assert_eq!(replays.count(), answers.len() - 1);
    assert_eq!(run_count(&server, "app"), 2);
}

#[test]
fn a_key_is_refused_for_another_request_of_the_same_account_only() {
    let (_sandbox, server) = start();
    let token = &server.token;
    with_key(&server, token, "k", TRIGGER, json!({})).is(202);
    with_key(&server, token, "k", TRIGGER, json!({"build_number": 9})).is(422);
    with_key(
        &server,
        token,
        "k",
        "POST /api/v1/pipelines/app/pause",
        json!({}),
    )
    .is(422);
    let other = server.token("other", "operator");
    assert_eq!(
        with_key(&server, &other, "k", TRIGGER, json!({}))
            .is(202)
            .json()["number"],
        3
    );
}

#[test]
fn a_refused_request_can_be_retried_with_its_key() {
    let (_sandbox, server) = start();
    server.post("pipelines/app/pause", &Value::Null).is(200);
    with_key(&server, &server.token, "k", TRIGGER, json!({})).is(409);
    server.post("pipelines/app/unpause", &Value::Null).is(200);
    for _ in 0..2 {
        let answer = with_key(&server, &server.token, "k", TRIGGER, json!({}));
        assert_eq!(answer.is(202).json()["number"], 2);
    }
}

#[test]
fn a_malformed_key_is_refused() {
    let (_sandbox, server) = start();
    for key in ["", "two words", &"k".repeat(256)] {
        with_key(&server, &server.token, key, TRIGGER, json!({}))
            .is(400)
            .has("Idempotency-Key");
    }
    assert_eq!(run_count(&server, "app"), 1);
}
