//! The server's real responses match the OpenAPI document that it serves.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::nats::Farm;
use crate::support::serving::{Answer, Serving, send};
use crate::support::{Sandbox, eventually, release_pipeline};

/// Follows [`release_pipeline`]. No agent has the label that `stuck` needs.
const MORE_PIPELINES: &str = "  deploy:
    trigger: manual
    upstream: app/build
    params: {TARGET: {default: test}}
    stages: [{name: s, approval: manual, steps: [{run: 'test -e $ROOT/fixed'}]}]
  stuck:
    trigger: manual
    stages: [{name: s, runs_on: missing, steps: [{run: 'true'}]}]
";

/// Sends requests, validates each response, and remembers which operations have succeeded.
struct Checker<'a> {
    server: &'a Serving,
    document: Value,
    succeeded: BTreeSet<String>,
}

impl<'a> Checker<'a> {
    fn new(server: &'a Serving) -> Self {
        let mut document = server.get("/api/v1/openapi.json").is(200).json();
        // The served schemas allow fields that are added later. Here, an undocumented field is an error.
        for (name, schema) in document["components"]["schemas"].as_object_mut().unwrap() {
            // A failed check is an `Error` with more fields.
            if schema["type"] == "object" && name != "Error" {
                schema["unevaluatedProperties"] = json!(false);
            }
        }
        Self {
            server,
            document,
            succeeded: BTreeSet::new(),
        }
    }

    #[track_caller]
    fn get(&mut self, path: &str, status: u16) -> Value {
        self.send(&format!("GET /api/v1/{path}"), &Value::Null, status)
    }

    #[track_caller]
    fn post(&mut self, path: &str, body: &Value, status: u16) -> Value {
        self.send(&format!("POST /api/v1/{path}"), body, status)
    }

    #[track_caller]
    fn send(&mut self, line: &str, body: &Value, status: u16) -> Value {
        let answer = self.server.ask_as(&self.server.token, line, body);
        self.check(line, &answer.is(status))
    }

    #[track_caller]
    fn check(&mut self, line: &str, answer: &Answer) -> Value {
        let body = answer.json();
        if let Err(error) = self.validate(line, answer.status, &body) {
            panic!("{line} does not match its schema: {error}\n{body:#}");
        }
        if answer.status < 300 {
            self.succeeded.insert(self.operation(line).0);
        }
        body
    }

    fn validate(&self, line: &str, status: u16, body: &Value) -> Result<(), String> {
        let response = &self.operation(line).1["responses"][status.to_string()];
        let mut schema = response["content"]["application/json"]["schema"].clone();
        if schema.is_null() {
            return Err(format!("the status {status} is not documented"));
        }
        schema = json!({"allOf": [schema], "components": self.document["components"]});
        let mut compiler = boon::Compiler::new();
        compiler.enable_format_assertions();
        compiler.add_resource("urn:response", schema).unwrap();
        let mut schemas = boon::Schemas::new();
        let index = compiler.compile("urn:response", &mut schemas).unwrap();
        let result = schemas.validate(body, index);
        result.map_err(|error| format!("{error:#}"))
    }

    /// Each operation, with a name such as `GET /api/v1/runs/{pipeline}/{number}`.
    fn operations(&self) -> Vec<(String, &Value)> {
        let mut all = Vec::new();
        for (path, methods) in self.document["paths"].as_object().unwrap() {
            for (method, operation) in methods.as_object().unwrap() {
                all.push((format!("{} {path}", method.to_uppercase()), operation));
            }
        }
        all
    }

    fn operation(&self, line: &str) -> (String, &Value) {
        let parts: Vec<&str> = line.split('?').next().unwrap().split('/').collect();
        let is_match = |name: &str| {
            let mut pairs = name.split('/').zip(&parts);
            name.split('/').count() == parts.len()
                && pairs.all(|(expected, part)| expected == *part || expected.starts_with('{'))
        };
        let mut operations = self.operations().into_iter();
        operations.find(|(name, _)| is_match(name)).unwrap()
    }

    fn public_json_operations(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for (name, operation) in self.operations() {
            if operation["tags"][0] != "api" {
                continue;
            }
            let responses = &operation["responses"];
            let success = responses.get("200").or(responses.get("202"));
            let success = success.unwrap_or_else(|| panic!("{name} documents no success"));
            if success["content"].get("application/json").is_some() {
                names.insert(name);
            }
        }
        names
    }
}

#[test]
fn every_public_json_route_responds_as_documented() {
    let sandbox = Sandbox::new(&(release_pipeline("git-push") + MORE_PIPELINES))
        .env("SHIPWAY_WEBHOOK_SECRET", "webhook secret");
    let farm = Farm::new(&sandbox, "");
    let _agent = farm.agent("a", "");
    farm.server.will_be("app/1", "passed");
    let mut checker = Checker::new(&farm.server);

    deploy(&mut checker, &sandbox);
    queue_and_cancel(&mut checker);
    release(&mut checker);
    read(&mut checker);
    manage_accounts(&mut checker);
    for (secret, status) in [("webhook secret", 202), ("wrong", 403)] {
        let request = farm.server.request("POST /webhook");
        let answer = send(request.header("x-gitlab-token", secret)).is(status);
        checker.check("POST /webhook", &answer);
    }
    assert_eq!(checker.succeeded, checker.public_json_operations());
}

fn deploy(checker: &mut Checker, sandbox: &Sandbox) {
    let promote = "runs/app/1/promote";
    checker.post(promote, &json!({"to": "deploy"}), 202);
    checker.server.will_be("deploy/1", "waiting");
    checker.post("runs/deploy/1/approve", &Value::Null, 202);
    checker.server.will_be("deploy/1", "failed");
    let failed = checker.get("runs/deploy/1", 200);
    assert!(failed["stages"][0]["jobs"][0]["error"].is_object());

    sandbox.sh("touch $ROOT/fixed");
    checker.post("runs/deploy/1/rerun", &Value::Null, 202);
    checker.server.will_be("deploy/1", "passed");
}

fn release(checker: &mut Checker) {
    let promote = "runs/app/1/promote";
    checker.post(promote, &json!({"to": "publish", "dry_run": true}), 200);
    checker.post(promote, &json!({"to": "publish"}), 202);
    checker.server.will_be("publish/1", "passed");
    checker.post(promote, &json!({"to": "publish"}), 200);
    checker.post(promote, &json!({"no_such_field": 1}), 400);
}

fn queue_and_cancel(checker: &mut Checker) {
    let unchanged = checker.post("pipelines/app/runs", &json!({"if_changed": true}), 200);
    assert!(unchanged.is_null());
    checker.post("pipelines/stuck/runs", &Value::Null, 202);
    eventually("the job is queued", || {
        checker.get("agents", 200)["queued"] != json!([])
    });
    checker.post("runs/stuck/1/cancel", &Value::Null, 202);
    checker.server.will_be("stuck/1", "cancelled");
    checker.post("runs/stuck/1/cancel", &Value::Null, 409);
    checker.post("pipelines/stuck/pause", &Value::Null, 200);
    checker.post("pipelines/stuck/runs", &Value::Null, 409);
    // The second request reuses the key of the first.
    for (action, status) in [("unpause", 200), ("pause", 422)] {
        let line = format!("POST /api/v1/pipelines/stuck/{action}");
        let request = checker
            .server
            .request(&line)
            .bearer_auth(&checker.server.token);
        let answer = send(request.header("idempotency-key", "one")).is(status);
        checker.check(&line, &answer);
    }
}

fn read(checker: &mut Checker) {
    for path in [
        "runs",
        "runs/app/1",
        "runs/app/1/definition",
        "runs/app/1/release",
        "runs/app/1/artifacts",
        "pipelines",
        "insights",
        "audit",
        "openapi.json",
    ] {
        checker.get(path, 200);
    }
    checker.get("runs/app/99", 404);
    checker.get("runs?status=nonsense", 400);
    let anonymous = send(checker.server.request("GET /api/v1/runs")).is(401);
    checker.check("GET /api/v1/runs", &anonymous);
}

fn manage_accounts(checker: &mut Checker) {
    checker.post("users", &json!({"name": "reader", "role": "viewer"}), 200);
    checker.post("users/reader/link", &Value::Null, 200);
    let token = checker.post("tokens", &json!({"name": "ci", "role": "viewer"}), 200);
    let line = "GET /api/v1/audit";
    let token = token["token"].as_str().unwrap();
    let refused = checker.server.ask_as(token, line, &Value::Null).is(403);
    checker.check(line, &refused);

    let secret = json!({"value": "a secret value", "pipelines": ["deploy"]});
    checker.send("PUT /api/v1/secrets/KEY", &secret, 200);
    for list in ["users", "tokens", "secrets"] {
        checker.get(list, 200);
    }
    for path in ["users/reader", "tokens/ci", "secrets/KEY"] {
        checker.send(&format!("DELETE /api/v1/{path}"), &Value::Null, 200);
    }
    set_password(checker);
}

/// Only a user has a password, so this logs in as one.
fn set_password(checker: &mut Checker) {
    let server = checker.server;
    let login = send(server.client.get(server.login_link()));
    let cookie = login.header("set-cookie").split(';').next().unwrap();
    let line = "PUT /api/v1/password";
    let request = server
        .request(line)
        .header("cookie", cookie)
        .header("sec-fetch-site", "same-origin")
        .header("origin", &server.url)
        .body(json!({"password": "a long enough password"}).to_string());
    checker.check(line, &send(request).is(200));
}

#[test]
fn a_refused_promotion_and_an_abandoned_one_respond_as_documented() {
    let definition = release_pipeline("{run: 'false'}, git-push");
    let sandbox = Sandbox::new(&definition);
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    let mut checker = Checker::new(&server);
    let promote = "runs/app/1/promote";

    sandbox.sh("git tag v0.1.1 && git push -q origin v0.1.1");
    let refused = checker.post(promote, &Value::Null, 409);
    let checks = refused["checks"].as_array().unwrap();
    assert!(checks.iter().any(|check| check["status"] == "failed"));

    sandbox.sh("git tag -d v0.1.1 && git push -q origin :v0.1.1");
    let started = checker.post(promote, &Value::Null, 202);
    server.will_be(&format!("publish/{}", started["number"]), "failed");
    let abandoned = checker.post(promote, &json!({"abandon": true}), 200);
    assert!(abandoned["dropped"].is_array());
}

#[test]
fn the_schemas_reject_a_missing_mistyped_or_undocumented_field() {
    let sandbox = Sandbox::new(&release_pipeline("git-push"));
    let server = Serving::start(&sandbox, "");
    let run = server.will_be("app/1", "passed");
    let checker = Checker::new(&server);
    let is_valid = |run: &Value| checker.validate("GET /api/v1/runs/app/1", 200, run).is_ok();
    assert!(is_valid(&run));

    let mut missing = run.clone();
    missing.as_object_mut().unwrap().remove("error");
    assert!(!is_valid(&missing));
    for (field, value) in [("status", "green"), ("started_at", "noon"), ("extra", "")] {
        let mut changed = run.clone();
        changed["stages"][0]["jobs"][0][field] = json!(value);
        assert!(!is_valid(&changed), "{field}");
    }
}
