//! A plan blocks no one, and a plan that is out of date is not executed.

use std::sync::{Mutex, mpsc};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::http::Server;
use crate::support::registries::maven::Maven;
use crate::support::registries::{Registry, upload};
use crate::support::servers::PASSWORD;
use crate::support::serving::{Serving, send};
use crate::support::terminal::Terminal;
use crate::support::{Sandbox, UPLOAD, release_pipeline, stages};

/// A Maven repository that does not answer its first request until it is dropped.
struct SlowRegistry {
    server: Server,
    arrived: mpsc::Receiver<()>,
    _release: mpsc::Sender<()>,
}

impl SlowRegistry {
    fn start() -> Self {
        let (arrive, arrived) = mpsc::channel();
        let (release, released) = mpsc::channel();
        let hold = Mutex::new(Some(released));
        let registry = Mutex::new(Maven::default());
        let server = Server::start(move |request| {
            let first = hold.lock().unwrap().take();
            if let Some(released) = first {
                arrive.send(()).unwrap();
                let _ = released.recv();
            }
            registry.lock().unwrap().handle(request)
        });
        Self {
            server,
            arrived,
            _release: release,
        }
    }

    /// A project that releases to this repository.
    fn project(&self) -> Sandbox {
        let steps = format!("{}, git-push", upload("maven", ""));
        Sandbox::new(&release_pipeline(&steps))
            .env("REPO_URL", self.server.url())
            .env("CREDENTIAL", PASSWORD)
    }

    fn wait_for_request(&self) {
        self.arrived.recv_timeout(Duration::from_secs(120)).unwrap();
    }
}

#[test]
fn a_dry_run_that_hangs_in_a_check_does_not_block_a_release() {
    let registry = SlowRegistry::start();
    let sandbox = registry.project();
    sandbox.shipway("run").passes();
    let mut dry_run = sandbox.start("promote app/1 --dry-run");
    registry.wait_for_request();

    let release = sandbox.shipway("promote app/1");

    let was_hanging = dry_run.0.try_wait().unwrap().is_none();
    dry_run.0.kill().unwrap();
    dry_run.wait();
    release.passes();
    assert!(was_hanging);
    assert_eq!(sandbox.origin("tag"), "v0.1.1");
}

fn assert_a_hanging_request_does_not_block_a_release(line: &str, body: String) {
    let registry = SlowRegistry::start();
    let sandbox = registry.project();
    sandbox.sh("echo $CREDENTIAL | shipway secret set CREDENTIAL --pipeline publish");
    let server = Serving::start(&sandbox.without("CREDENTIAL"), "");
    server.will_be("app/1", "passed");
    let request = server.request(line).bearer_auth(&server.token).body(body);
    let hanging = std::thread::spawn(move || send(request));
    registry.wait_for_request();

    server.post("runs/app/1/promote", &Value::Null).is(202);

    assert_eq!(server.will_be("publish/1", "passed")["released"], true);
    assert!(!hanging.is_finished());
    drop(registry);
    hanging.join().unwrap();
}

#[test]
fn a_promote_page_that_hangs_in_a_check_does_not_block_a_release() {
    assert_a_hanging_request_does_not_block_a_release("GET /runs/app/1/promote", String::new());
}

#[test]
fn an_api_dry_run_that_hangs_in_a_check_does_not_block_a_release() {
    assert_a_hanging_request_does_not_block_a_release(
        "POST /api/v1/runs/app/1/promote",
        json!({"dry_run": true}).to_string(),
    );
}

/// Two builds, and a release that also appends its version to `$ROOT/announced`.
fn two_candidates() -> Sandbox {
    let announce = "{run: 'echo $SHIPWAY_VERSION >> $ROOT/announced'}";
    let sandbox = Sandbox::built(&release_pipeline(&format!(
        "{announce}, {UPLOAD}, git-push"
    )));
    sandbox.shipway("run").passes();
    sandbox
}

fn at_the_prompt(sandbox: &Sandbox, arguments: &str) -> Terminal {
    let mut terminal = Terminal::start(sandbox, arguments);
    terminal.wait_for("[y/N]");
    terminal
}

#[test]
fn a_plan_is_not_executed_if_a_newer_build_was_released_before_the_yes() {
    let sandbox = two_candidates();
    let mut terminal = at_the_prompt(&sandbox, "promote app/1");
    sandbox.shipway("promote app/2").passes();

    terminal.type_line("y");

    let outcome = terminal.finish();
    assert!(matches!(outcome.code, 1 | 3), "{}", outcome.text());
    assert_eq!(sandbox.origin("tag"), "v0.1.2");
    assert_eq!(
        sandbox.sh("ls $ROOT/repository/org/demo/app | grep ^0"),
        "0.1.2"
    );
    assert_eq!(sandbox.at("").read("announced"), "0.1.2\n");
}

#[test]
fn a_plan_is_not_executed_if_the_same_release_finished_before_the_yes() {
    let sandbox = two_candidates();
    let mut terminal = at_the_prompt(&sandbox, "promote app/2");
    sandbox.shipway("promote app/2").passes();
    sandbox.sh("rm -r $ROOT/repository");
    let history = sandbox.json("history");

    terminal.type_line("y");

    terminal.finish();
    assert!(!sandbox.path("repository").exists());
    assert_eq!(sandbox.at("").read("announced"), "0.1.2\n");
    assert_eq!(sandbox.json("history"), history);
}

#[test]
fn a_deployment_is_not_resumed_if_another_ran_before_the_yes() {
    let deploy = "  deploy:
    trigger: manual
    upstream: app/s
    stages:
      - {name: back, steps: [{run: 'echo back $SHIPWAY_UPSTREAM_APP_BUILD_NUMBER >> $ROOT/live'}]}
      - name: front
        steps: [{run: 'test -e $ROOT/fixed; echo front $SHIPWAY_UPSTREAM_APP_BUILD_NUMBER >> $ROOT/live'}]
";
    let sandbox = Sandbox::built(&(stages("{name: s, steps: [{run: 'true'}]}") + deploy));
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/1").exits(1);
    sandbox.sh("touch $ROOT/fixed && rm $ROOT/live");
    let mut terminal = at_the_prompt(&sandbox, "promote app/1");
    sandbox.shipway("promote app/2").passes();

    terminal.type_line("y");

    let outcome = terminal.finish();
    assert_eq!(sandbox.at("").read("live"), "back 2\nfront 2\n");
    assert!(matches!(outcome.code, 1 | 3), "{}", outcome.text());
}

#[test]
fn a_fingerprint_is_for_one_side_branch_only() {
    let sandbox = Sandbox::built(&release_pipeline("git-push"));
    let server = Serving::start(&sandbox, "");
    let shown = json!({"dry_run": true, "side_branch": "for-review"});
    let plan = server.post("runs/app/1/promote", &shown).is(200).json();
    let fingerprint = &plan["plan"]["fingerprint"];

    let without = json!({"plan": fingerprint});
    server
        .post("runs/app/1/promote", &without)
        .is(409)
        .has("the plan has changed");
    sandbox.assert_nothing_is_public();

    let same = json!({"plan": fingerprint, "side_branch": "for-review"});
    server.post("runs/app/1/promote", &same).is(202);
    server.will_be("publish/1", "passed");
}
