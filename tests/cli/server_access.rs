//! Who may do what on a server.

use std::collections::BTreeSet;
use std::io::{Read, Write};

use serde_json::{Value, json};

use crate::support::serving::{Answer, Serving, send};
use crate::support::{Sandbox, release_pipeline, stages};

fn serving(definition: &str) -> (Sandbox, Serving) {
    let sandbox = Sandbox::new(definition);
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    (sandbox, server)
}

fn log_in(server: &Serving, name: &str, password: &str) -> Answer {
    send(
        server
            .request("POST /login")
            .body(format!("name={name}&password={password}")),
    )
}

fn cookie(answer: &Answer) -> String {
    answer
        .header("set-cookie")
        .split(';')
        .next()
        .unwrap()
        .to_owned()
}

/// The manual's routes, each with who may use it.
fn documented() -> BTreeSet<(String, String)> {
    let rows = include_str!("../../docs/api.md")
        .lines()
        .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let routes = rows.filter(|cells| cells.len() == 5 && cells[1].contains(" /"));
    routes
        .map(|cells| (cells[1].trim_matches('`').to_owned(), cells[2].to_owned()))
        .collect()
}

#[test]
fn every_route_gives_exactly_the_documented_permissions() {
    let (_sandbox, server) = serving(&release_pipeline("git-push"));
    let paths = server.get("/api/v1/openapi.json").json()["paths"].take();
    let operations = paths
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(path, methods)| {
            methods
                .as_object()
                .unwrap()
                .iter()
                .map(move |(method, operation)| (path, method, operation))
        });
    let served = operations.map(|(path, method, operation)| {
        (
            format!("{} {path}", method.to_uppercase()),
            operation["x-access"].as_str().unwrap().to_owned(),
        )
    });
    assert_eq!(served.collect::<BTreeSet<_>>(), documented());

    let tokens = ["viewer", "operator", "admin", "agent"]
        .map(|role| (role, server.token(&format!("some-{role}"), role)));
    for (route, access) in documented() {
        // Requests that change something name a missing target, so they pass the access check and do nothing.
        let pipeline = if route.starts_with("GET") {
            "app"
        } else {
            "nothing"
        };
        let filled = [
            ("{pipeline}", pipeline),
            ("{number}", "1"),
            ("{stage}", "build"),
            ("{job}", "build"),
            ("{path}", "candidate/version"),
            ("{name}", "nobody"),
        ];
        let line = filled
            .iter()
            .fold(route.clone(), |line, (name, value)| {
                line.replace(name, value)
            })
            .replace(['{', '}'], "");
        let anonymous = send(server.request(&line)).status;
        let admitted: &[&str] = match &*access {
            "viewer" | "viewer or public" => &["viewer", "operator", "admin"],
            "operator" => &["operator", "admin"],
            "admin" => &["admin"],
            "agent" => &["agent"],
            _ => &[],
        };
        match &*access {
            "anyone" => assert!(
                anonymous < 400 || anonymous == 404 || route.contains("/login"),
                "{route}: {anonymous}"
            ),
            "signature" | "ticket" => assert_eq!(anonymous, 403, "{route}"),
            _ => assert_eq!(anonymous, 401, "{route}"),
        }
        for (role, token) in &tokens {
            let status = server.ask_as(token, &line, &Value::Null).status;
            match (admitted.is_empty(), admitted.contains(role)) {
                (true, _) => assert_eq!(status, anonymous, "{route} as {role}"),
                (_, true) => assert!(
                    ![401, 403].contains(&status) && status < 500,
                    "{route} as {role}: {status}"
                ),
                (_, false) => assert_eq!(status, 403, "{route} as {role}"),
            }
        }
    }
}

#[test]
fn no_path_leaves_the_artifact_store() {
    let (_sandbox, server) = serving(&stages(
        "{name: s, steps: [{run: 'mkdir out; echo x > out/a; ln -s /etc/passwd out/link; ln -s /etc out/etc'}], artifacts: out}",
    ));
    // The request is written by hand, because a client would normalize the paths.
    let status = |path: &str| {
        let mut stream = std::net::TcpStream::connect(&server.url["http://".len()..]).unwrap();
        let mut answer = String::new();
        write!(
            stream,
            "GET {path} HTTP/1.0\r\nauthorization: Bearer {}\r\n\r\n",
            server.token
        )
        .unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer[9..12].to_owned()
    };
    assert_eq!(status("/files/app/1/out/a"), "200");
    for path in [
        "../../history.db",
        "out/../../../server.db",
        "%2e%2e/%2e%2e/history.db",
        "..%2f..%2fhistory.db",
        "/etc/passwd",
        "%2fetc%2fpasswd",
        "out/link",
        "out/etc/passwd",
        "out/a%00",
    ] {
        assert_eq!(status(&format!("/files/app/1/{path}")), "404", "{path}");
    }
    assert_eq!(status("/api/v1/runs/app/1/logs/../../../history.db"), "404");
}

#[test]
fn the_login_link_works_once_and_a_password_can_follow() {
    let (_sandbox, mut server) = serving(&release_pipeline("git-push"));
    let first = send(server.client.get(server.login_link())).is(303);
    assert!(
        first
            .header("set-cookie")
            .contains("HttpOnly; SameSite=Lax")
    );
    send(server.client.get(server.login_link())).is(401);
    let own = |line| {
        server
            .request(line)
            .header("cookie", cookie(&first))
            .header("origin", &server.url)
    };
    send(own("POST /account").body("password=short")).is(400);
    send(own("POST /account").body("password=a-long-made-up-one")).is(200);
    send(own("GET /")).is(401);
    server.restart();
    let session = cookie(&log_in(&server, "admin", "a-long-made-up-one").is(303));
    assert!(!server.process.said().contains("Log in as"));
    send(server.request("GET /access").header("cookie", &session)).is(200);
    send(
        server
            .request("POST /logout")
            .header("cookie", &session)
            .header("origin", &server.url),
    )
    .is(303);
    send(server.request("GET /").header("cookie", &session)).is(401);
}

#[test]
fn an_old_session_can_set_a_first_password_and_cannot_change_one() {
    let (sandbox, server) = serving(&release_pipeline("git-push"));
    let let_an_hour_pass = || {
        rusqlite::Connection::open(sandbox.path("work/.git/shipway/server.db"))
            .unwrap()
            .execute("UPDATE passes SET expires = expires - 3600", [])
            .unwrap()
    };
    let set = |session: &Answer, password: &str| {
        send(
            server
                .request("POST /account")
                .header("cookie", cookie(session))
                .header("origin", &server.url)
                .body(format!("password={password}")),
        )
    };
    let by_link = send(server.client.get(server.login_link()));
    let_an_hour_pass();
    let renewed = set(&by_link, "the-first-made-up-one").is(200);
    let_an_hour_pass();
    set(&renewed, "the-second-made-up-one").is(400);
    let fresh = log_in(&server, "admin", "the-first-made-up-one").is(303);
    set(&fresh, "the-second-made-up-one").is(200);
}

#[test]
fn a_cookie_counts_only_from_the_dashboards_own_pages() {
    let (_sandbox, server) = serving(&release_pipeline("git-push"));
    let session = cookie(&log_in(&server, "", &server.token));
    let pause = || {
        server
            .request("POST /api/v1/pipelines/app/pause")
            .header("cookie", &session)
    };
    send(pause()).is(403);
    for (name, value) in [
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
        ("sec-fetch-site", "same-site"),
        ("sec-fetch-site", "cross-site"),
    ] {
        send(pause().header(name, value)).is(403);
    }
    send(pause().header("sec-fetch-site", "same-origin")).is(200);
}

#[test]
fn guessing_at_a_login_is_slowed_down() {
    let (_sandbox, server) = serving(&release_pipeline("git-push"));
    for _ in 0..10 {
        log_in(&server, "admin", "guess").is(401);
    }
    assert!(
        log_in(&server, "admin", "guess")
            .is(429)
            .header("retry-after")
            .parse::<u32>()
            .unwrap()
            <= 301
    );
}

#[test]
fn a_token_is_stored_hashed_and_ends_with_its_sessions_when_revoked() {
    let (sandbox, server) = serving(&release_pipeline("git-push"));
    let token = server
        .shipway("token create beta --role viewer")
        .passes()
        .stdout
        .trim()
        .to_owned();
    let session = cookie(&log_in(&server, "", &token));
    server
        .ask_as(&token, "GET /api/v1/runs", &Value::Null)
        .is(200);
    sandbox
        .attempt(&format!(
            "grep -r -e {token} -e {} .git/shipway",
            session.split('=').nth(1).unwrap()
        ))
        .exits(1);
    sandbox.shipway("token revoke beta").passes();
    server
        .ask_as(&token, "GET /api/v1/runs", &Value::Null)
        .is(401);
    send(server.request("GET /").header("cookie", session)).is(401);
    server.get("/api/v1/audit").has("remove token");
}

#[test]
fn a_pipeline_can_limit_who_operates_it() {
    let (_sandbox, server) = serving(&release_pipeline("git-push").replace(
        "trigger: manual",
        "trigger: manual\n    access: {operators: [listed]}",
    ));
    let listed = server.token("listed", "operator");
    let other = server.token("other", "operator");
    for line in [
        "POST /api/v1/runs/app/1/promote",
        "POST /api/v1/pipelines/publish/pause",
        "GET /runs/app/1/promote",
    ] {
        server.ask_as(&other, line, &Value::Null).is(403);
    }
    server
        .ask_as(&other, "POST /api/v1/pipelines/app/runs", &Value::Null)
        .is(202);
    assert_eq!(
        server
            .ask_as(&listed, "POST /api/v1/runs/app/1/promote", &Value::Null)
            .is(202)
            .json()["started_by"],
        "listed"
    );
    server
        .ask_as(&other, "POST /api/v1/runs/publish/1/rerun", &Value::Null)
        .is(403);
}

#[test]
fn a_stored_secret_is_sealed_and_only_for_its_pipelines() {
    let job = "[{name: s, secrets: KEY, steps: [{run: 'echo $KEY | tee $ROOT/got'}]}]";
    let sandbox = Sandbox::new(&format!(
        "pipelines:\n  app: {{stages: {job}}}\n  other: {{stages: {job}}}\n"
    ));
    sandbox.sh("echo made-up-value | shipway secret set KEY --pipeline app");
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    assert_eq!(sandbox.at("").read("got"), "made-up-value\n");
    assert_eq!(
        server.will_be("other/1", "failed")["error"]["message"],
        "the secret KEY is not for the pipeline `other`"
    );
    assert_eq!(
        server.get("/api/v1/secrets").json(),
        json!([{"name": "KEY", "pipelines": ["app"]}])
    );
    sandbox
        .attempt("grep -r made-up-value .git/shipway")
        .exits(1);
    rusqlite::Connection::open(sandbox.path("work/.git/shipway/server.db"))
        .unwrap()
        .execute("UPDATE secrets SET pipelines = 'app other'", [])
        .unwrap();
    server
        .post("pipelines/other/runs", &Value::Null)
        .is(400)
        .has("does not open");
}

#[test]
fn a_job_inherits_only_the_allow_list() {
    let sandbox = Sandbox::new(&stages("{name: s, steps: [{run: env}]}"))
        .env("CLOUD_KEY", "made-up")
        .env("TOOL_HOME", "/opt");
    let server = Serving::start(&sandbox, "--pass-env 'TOOL_*'");
    server.will_be("app/1", "passed");
    server
        .shipway("logs app/1")
        .says("TOOL_HOME=/opt")
        .says("PATH=")
        .never_says("CLOUD_KEY");
}

#[test]
fn only_what_a_pipeline_makes_public_needs_no_login() {
    let (_sandbox, server) = serving(&release_pipeline("git-push").replace(
        "release: {}",
        "release: {}\n    access: {public_files: staging, public_badge: true}",
    ));
    send(server.request("GET /files/app/latest/staging/org/demo/app/0.1.1/app-0.1.1.jar"))
        .is(200)
        .has("0.1.1");
    send(server.request("GET /badges/app.svg"))
        .is(200)
        .has("passed");
    for path in [
        "/files/app/1/candidate/staging.bundle",
        "/files/-/1/staging/org/demo/app/0.1.1/app-0.1.1.jar",
        "/badges/publish",
    ] {
        send(server.request(&format!("GET {path}"))).is(401);
    }
}

#[test]
fn a_newer_servers_database_is_refused() {
    let sandbox = Sandbox::new("");
    sandbox.shipway("token list").passes();
    rusqlite::Connection::open(sandbox.path("work/.git/shipway/server.db"))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    sandbox
        .shipway("serve")
        .exits(2)
        .says("from a newer Shipway");
}
