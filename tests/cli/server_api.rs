//! A server as other programs use it: the command line, Maven, monitors and webhooks.

use std::sync::mpsc;

use serde_json::{Value, json};

use crate::support::http::{Response, Server};
use crate::support::serving::Serving;
use crate::support::{Sandbox, UPLOAD, release_pipeline, servers, stages, until_exists};

#[test]
fn the_command_line_drives_a_server() {
    let sandbox = Sandbox::new(
        &release_pipeline(&format!("{UPLOAD}, git-push"))
            .replace("mkdir -p", "echo building; mkdir -p"),
    );
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server
        .shipway("run")
        .passes()
        .says("building")
        .says(&format!(
            "Next: shipway promote app/2 --server {}",
            server.url
        ));
    assert_eq!(
        server.shipway("history --limit 1 --page 2 --json").json()[0]["number"],
        1
    );
    assert_eq!(
        server.shipway("show 0.1.2 --json").json(),
        sandbox.json("show 2")
    );
    assert_eq!(
        server.shipway("logs 2").stdout,
        sandbox.shipway("logs 2").stdout
    );
    server
        .shipway("artifacts 2 candidate/version -o got")
        .passes();
    assert_eq!(sandbox.at("home").read("got/candidate/version"), "0.1.2\n");
    server
        .shipway("promote latest --dry-run")
        .passes()
        .says("Promote Demo 0.1.2")
        .says("First feature");
    sandbox.assert_nothing_is_public();
    server
        .shipway("promote latest")
        .passes()
        .says("pushed main and v0.1.2");
    server
        .shipway("promote 2")
        .passes()
        .says("already released");
    server
        .shipway("promote app/1")
        .exits(1)
        .says("--allow-older");
    server.shipway("show 9").exits(2).says("there is no run 9");
    server.shipway("gc").exits(2).says("only on this machine");
}

#[test]
fn a_remote_command_ends_as_its_run_does() {
    let steps = format!(
        "{{name: a, secrets: KEY, steps: [{{run: 'echo why; test $KEY = made-up'}}]}}, {{name: b, approval: manual, steps: [{{run: '{}'}}]}}",
        until_exists("go")
    );
    let sandbox =
        Sandbox::new(&stages(&steps).replace("    stages", "    trigger: manual\n    stages"));
    let server = Serving::start(&sandbox, "");
    let with = |key: &str, arguments: &str| {
        sandbox
            .env("KEY", key)
            .env("SHIPWAY_TOKEN", &server.token)
            .start(&format!("{arguments} --server {}", server.url))
    };
    server
        .shipway("run")
        .exits(2)
        .says("the secret KEY is not set");
    with("wrong", "run --secret KEY")
        .wait()
        .exits(1)
        .says("Last output of");
    with("made-up", "rerun 1 --secret KEY")
        .wait()
        .exits(3)
        .says("shipway approve app/1 b");
    let approving = with("", "approve 1 b");
    server.will_be("app/1", "running");
    server.shipway("cancel 1").passes();
    approving.wait().exits(130);
    sandbox
        .env("SHIPWAY_TOKEN", "wrong")
        .shipway(&format!("history --server {}", server.url))
        .exits(2)
        .says("valid token");
}

#[test]
fn real_maven_resolves_a_candidate_from_its_files() {
    let sandbox = servers::with_maven(&Sandbox::example("maven"));
    let server = Serving::start(&sandbox, "");
    crate::support::eventually("the build stage passes", || {
        server.get("/api/v1/runs").json()[0]["stages"][0]["status"] == "passed"
    });
    let run = server.get("/api/v1/runs").json()[0].take();
    let pom = format!(
        "<project><modelVersion>4.0.0</modelVersion><groupId>beta</groupId><artifactId>user</artifactId><version>1</version>
         <repositories><repository><id>candidate</id><url>{}/files/{}/1/staging</url><releases><checksumPolicy>fail</checksumPolicy></releases></repository></repositories>
         <dependencies><dependency><groupId>org.example.greeter</groupId><artifactId>greeter-core</artifactId><version>{}</version></dependency></dependencies></project>",
        server.url, run["pipeline"].as_str().unwrap(), run["version"].as_str().unwrap()
    );
    let credentials = format!(
        "<servers><server><id>candidate</id><username>beta</username><password>{}</password></server></servers></settings>",
        server.token("beta", "viewer")
    );
    let user = sandbox.at("user");
    user.write("pom.xml", pom).write(
        "settings.xml",
        sandbox
            .at("home")
            .read(".m2/settings.xml")
            .replace("</settings>", &credentials),
    );
    let resolve = "mvn -B -U -Dmaven.repo.local=$PWD/local org.apache.maven.plugins:maven-dependency-plugin:3.5.0:resolve";
    user.attempt(resolve).exits(1).says("401");
    user.attempt(&format!("{resolve} -s settings.xml"))
        .passes()
        .says("Downloaded from candidate");
}

#[test]
fn monitors_get_cctray_metrics_and_insights() {
    let sandbox = Sandbox::new(
        &release_pipeline("git-push").replace("mkdir -p", "test ! -e broken; mkdir -p"),
    );
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    sandbox.write("broken", "").push();
    server.will_be("app/2", "failed");
    server.shipway("promote app/1").passes();
    let tray = server.get("/cctray.xml").has(r#"<Project name="app :: build" activity="Sleeping" lastBuildStatus="Failure" lastBuildLabel="0.1.2""#);
    tray.has(r#"name="publish :: upload" activity="Sleeping" lastBuildStatus="Success""#)
        .has(&format!("webUrl=\"{}/runs/publish/1\"", server.url));
    server
        .get("/metrics")
        .has("shipway_runs{pipeline=\"app\",status=\"failed\"} 1\n")
        .has("shipway_last_run_passed{pipeline=\"app\"} 0\n");
    server.get("/badges/app").has("failed");
    let weeks = server.get("/api/v1/insights").json();
    let total = |name: &str| {
        weeks
            .as_array()
            .unwrap()
            .iter()
            .map(|week| week[name].as_u64().unwrap())
            .sum::<u64>()
    };
    assert_eq!(["releases", "runs", "failed"].map(total), [1, 3, 1]);
    assert_eq!(
        server.get("/api/v1/pipelines").json()["pipelines"][0]["released"]["version"],
        "0.1.1"
    );
}

#[test]
fn the_outgoing_webhook_reports_failure_recovery_and_release() {
    let (heard, hears) = mpsc::channel();
    let receiver = Server::start(move |request| {
        heard.send(request.clone()).unwrap();
        Response::status(204)
    });
    let sandbox =
        Sandbox::new(&release_pipeline("git-push").replace("mkdir -p", "test -e fixed; mkdir -p"));
    let server = Serving::start(
        &sandbox
            .env("SHIPWAY_NOTIFY_URL", receiver.url())
            .env("SHIPWAY_NOTIFY_SECRET", "made-up"),
        "",
    );
    let next = |event: &str, number: u32| {
        let request = hears
            .recv_timeout(std::time::Duration::from_secs(120))
            .unwrap();
        assert_eq!(
            (&request.json()["event"], &request.json()["run"]["number"]),
            (&json!(event), &json!(number))
        );
        let signature = sandbox
            .at("")
            .write("body", &request.body)
            .sh("openssl dgst -sha256 -hmac made-up -r body");
        assert_eq!(
            request.header("x-shipway-signature-256").unwrap(),
            format!("sha256={}", &signature[..64])
        );
    };
    next("failure", 1);
    sandbox.write("fixed", "").push();
    next("recovery", 2);
    server.shipway("run").passes();
    server.post("runs/app/3/promote", &Value::Null).is(202);
    next("release", 1);
}

#[test]
fn a_log_of_a_gigabyte_opens_without_being_loaded() {
    let sandbox = Sandbox::new(&stages("{name: s, steps: [{run: echo first}]}"));
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    let path = sandbox.json("logs 1")[0]["path"]
        .as_str()
        .unwrap()
        .to_owned();
    sandbox.sh(&format!(
        "truncate -s 1G {path}; printf '\\nlast\\n' >> {path}"
    ));
    let before = server.process.peak_megabytes();
    server
        .get("/runs/app/1?tab=logs")
        .has("last\n")
        .has("1.1 GB not shown");
    server.get("/runs/app/1?tab=logs&before=100").has("first");
    let mut whole = server
        .request("GET /api/v1/runs/app/1/logs/s/s")
        .bearer_auth(&server.token)
        .send()
        .unwrap();
    assert_eq!(whole.copy_to(&mut std::io::sink()).unwrap(), (1 << 30) + 6);
    assert!(server.process.peak_megabytes() < before + 16);
}

#[test]
fn a_wrong_request_gets_an_error_that_says_what_to_do() {
    let sandbox = Sandbox::new(&release_pipeline("git-push"));
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    server
        .post("runs/app/1/promote", &json!({"dryrun": true}))
        .is(400)
        .has("unknown field `dryrun`");
    server.post("runs/app/7/promote", &Value::Null).is(404);
    server
        .post("pipelines/app/runs", &json!({"revision": "0123abc"}))
        .is(400)
        .has("is not a commit on main");
    server.get("/api/v1/runs?status=green").is(400);
    sandbox
        .shipway("serve --listen 127.0.0.1:0")
        .exits(2)
        .says("another server is using the store");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_remote_rerun_shows_only_the_new_attempt() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'cat $ROOT/word; test -e $ROOT/go'}]}",
    ));
    sandbox.sh("echo earlier > $ROOT/word");
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "failed");
    sandbox.sh("echo later > $ROOT/word; touch $ROOT/go");
    server
        .shipway("rerun 1")
        .passes()
        .says("| later")
        .never_says("earlier");
}

#[test]
fn the_commands_in_a_servers_hints_name_the_server() {
    let server = Serving::start(
        &Sandbox::new(&stages("{name: s, steps: [{run: 'true'}]}")),
        "",
    );
    server.will_be("app/1", "passed");
    server.shipway("rerun 1").says(&format!(
        "`shipway rerun app/1 STAGE --server {}`",
        server.url
    ));
}

#[test]
fn a_secret_for_a_misspelt_pipeline_gets_a_warning() {
    let sandbox = Sandbox::new(&stages("{name: s, steps: [{run: 'true'}]}"));
    let server = Serving::start(&sandbox, "");
    for place in [String::new(), format!("--server {}", server.url)] {
        sandbox
            .env("SHIPWAY_TOKEN", &server.token)
            .attempt(&format!(
                "echo made-up | shipway secret set KEY --pipeline app,apq {place}"
            ))
            .passes()
            .says("there is no pipeline `apq` yet; did you mean `app`?")
            .never_says("pipeline `app` yet");
    }
}
