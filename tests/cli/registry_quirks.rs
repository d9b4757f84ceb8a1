//! Registries that answer in ways that their protocols allow, or that proxies add.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use serde_json::json;

use crate::support::http::{Request, Response, Server};
use crate::support::registries::{MODULE, pipeline, upload};
use crate::support::sandbox::{Outcome, Running};
use crate::support::{Sandbox, eventually};

const PACKAGE: &str = r#"
          - run: |
              mkdir package staging
              echo '{"name": "demo", "version": "0.1.1"}' > package/package.json
              tar -czf staging/demo.tgz package"#;

/// A build whose promotion has `steps` and a push, and a server that `answers` given how many writes it has had.
fn at(
    build: &str,
    steps: &str,
    answers: fn(&Request, u32) -> Response,
) -> (Sandbox, Server, Arc<AtomicU32>) {
    let writes = Arc::new(AtomicU32::new(0));
    let counted = writes.clone();
    let server = Server::start(move |request| {
        let is_write = !request.body.is_empty();
        answers(
            request,
            counted.fetch_add(is_write.into(), Ordering::SeqCst),
        )
    });
    let sandbox = Sandbox::built(&pipeline(build, steps))
        .env("REPO_URL", server.url())
        .env("CREDENTIAL", "made-up");
    (sandbox, server, writes)
}

#[test]
fn a_login_page_is_not_mistaken_for_a_published_package() {
    let (sandbox, _server, _) = at(
        PACKAGE,
        &(upload("npm", "") + ", git-push"),
        |request, _| match &*request.method {
            "GET" => Response::status(404),
            _ => Response::text(200, "<html>Please log in</html>"),
        },
    );
    sandbox.shipway("promote 1").exits(1).says("a web page");
    sandbox.assert_nothing_is_public();
}

#[test]
fn a_duplicate_of_ones_own_lost_upload_is_waited_for() {
    let (sandbox, _server, _) = at(
        PACKAGE,
        &upload("npm", "wait: 1s"),
        |request, writes| match (&*request.method, writes) {
            ("GET", _) => Response::status(404),
            (_, 0) => Response::Drop,
            _ => Response::text(
                403,
                "You cannot publish over the previously published versions",
            ),
        },
    );
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("to show in the registry");
}

#[test]
fn a_staged_package_is_known_by_its_id_where_there_is_no_list() {
    let (sandbox, _server, writes) = at(
        PACKAGE,
        &upload("npm", "staged: true"),
        |request, _| match (&*request.method, request.path()) {
            ("POST", _) => Response::json(201, &json!({"stageId": "one"})),
            ("DELETE", "/-/stage/one") => Response::status(204),
            _ => Response::status(404),
        },
    );
    sandbox.shipway("promote 1").exits(3);
    sandbox.shipway("promote 1").exits(3);
    assert_eq!(writes.load(Ordering::SeqCst), 1);
    sandbox
        .shipway("promote 1 --abandon")
        .passes()
        .says("the staged demo");
}

#[test]
fn an_abandon_that_is_killed_leaves_nothing_for_a_server_to_resume() {
    static IS_DROPPING: AtomicBool = AtomicBool::new(false);
    static IS_KILLED: AtomicBool = AtomicBool::new(false);
    let (sandbox, _server, _) =
        at(
            PACKAGE,
            &upload("npm", "staged: true"),
            |request, _| match &*request.method {
                "POST" => Response::json(201, &json!({"stageId": "one"})),
                "DELETE" => {
                    IS_DROPPING.store(true, Ordering::SeqCst);
                    eventually("it is killed", || IS_KILLED.load(Ordering::SeqCst));
                    Response::status(204)
                }
                _ => Response::status(404),
            },
        );
    sandbox.shipway("promote 1").exits(3);
    let abandoning = sandbox.start("promote 1 --abandon");
    eventually("it drops the package", || {
        IS_DROPPING.load(Ordering::SeqCst)
    });
    abandoning.signal("KILL");
    abandoning.wait();
    IS_KILLED.store(true, Ordering::SeqCst);
    assert_eq!(sandbox.json("show publish/1")["status"], "cancelled");
}

#[test]
fn a_tag_like_a_range_and_a_restricted_package_without_a_scope_are_refused() {
    let (sandbox, _server, _) = at(
        PACKAGE,
        &upload("npm", "tag: 1.x, access: restricted"),
        |_, _| Response::status(404),
    );
    sandbox
        .shipway("promote 1 --dry-run")
        .exits(1)
        .says("range of versions")
        .says("has no scope");
}

#[test]
fn central_gets_a_bundle_at_most_twice_while_its_answers_are_lost() {
    let (sandbox, _server, writes) = at(
        MODULE,
        &upload("central", ""),
        |request, _| match &*request.method {
            "GET" => Response::json(200, &json!({"deployments": []})),
            _ => Response::status(504),
        },
    );
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("unknown whether deployment");
    assert_eq!(writes.load(Ordering::SeqCst), 2);
}

#[test]
fn a_lost_deployment_that_failed_shows_its_errors_and_is_not_sent_again() {
    let (sandbox, _server, writes) = at(MODULE, &upload("central", ""), |request, writes| {
        let own = json!({
            "deploymentId": "one",
            "deploymentName": request.query("deploymentName"),
            "deploymentState": "FAILED",
            "errors": ["Invalid signature"],
        });
        match request.path().rsplit('/').next().unwrap() {
            "upload" => Response::Drop,
            "status" => Response::json(200, &own),
            "published" => Response::status(404),
            _ if writes == 0 => Response::status(501),
            _ => Response::json(200, &json!({"deployments": [own]})),
        }
    });
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("Invalid signature");
    assert_eq!(writes.load(Ordering::SeqCst), 1);
}

#[test]
fn someone_elses_draft_is_not_published() {
    let steps = format!("git-push, {}", upload("github", "repository: a/b"));
    let (sandbox, _server, _) = at(PACKAGE, &steps, |_, _| {
        Response::json(
            200,
            &json!([{"id": 1, "tag_name": "v0.1.1", "draft": true, "name": "WIP"}]),
        )
    });
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("someone else has drafted");
    sandbox.assert_nothing_is_public();
}

/// Waits for a command, and kills it if the wait times out.
fn ends(mut running: Running) -> Outcome {
    let has_ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        eventually("it ends", || running.0.try_wait().unwrap().is_some());
    }));
    if has_ended.is_err() {
        let _ = running.0.kill();
    }
    running.wait()
}

/// A registry that takes an npm package, answers that with `status`, and never finishes the answer.
fn stalling_after_a_write(status: u16, trickles: bool) -> (Server, Arc<AtomicU32>) {
    let writes = Arc::new(AtomicU32::new(0));
    let counted = writes.clone();
    let published = std::sync::OnceLock::new();
    let server = Server::start(move |request| {
        if request.method == "PUT" {
            published.get_or_init(|| request.json());
            counted.fetch_add(1, Ordering::SeqCst);
            return Response::Unfinished { status, trickles };
        }
        published.get().map_or(Response::status(404), |package| {
            Response::json(200, package)
        })
    });
    (server, writes)
}

fn npm_promotion(registry: &Server, keys: &str) -> Sandbox {
    let definition = pipeline(PACKAGE, &upload("npm", "")) + keys;
    Sandbox::built(&definition)
        .env("REPO_URL", registry.url())
        .env("CREDENTIAL", "made-up")
}

#[test]
fn a_timeout_ends_an_answer_that_stalls_or_trickles_and_nothing_is_sent_twice() {
    for trickles in [false, true] {
        let (registry, writes) = stalling_after_a_write(200, trickles);
        let sandbox = npm_promotion(&registry, "        timeout: 3s\n");
        ends(sandbox.start("promote 1"))
            .exits(1)
            .says("timed out after 3s");
        sandbox.shipway("promote 1").passes();
        assert_eq!(writes.load(Ordering::SeqCst), 1);
    }
}

#[test]
fn ctrl_c_and_cancel_end_an_answer_that_stalls_and_nothing_is_sent_twice() {
    for (status, is_ctrl_c) in [(200, true), (200, false), (502, true), (400, false)] {
        let (registry, writes) = stalling_after_a_write(status, false);
        let sandbox = npm_promotion(&registry, "");
        let promotion = sandbox.start("promote 1");
        eventually("it uploads", || writes.load(Ordering::SeqCst) == 1);
        if is_ctrl_c {
            promotion.signal("INT");
        } else {
            ends(sandbox.start("cancel publish/1")).passes();
        }
        ends(promotion).exits(130);
        sandbox.shipway("promote 1").passes();
        assert_eq!(writes.load(Ordering::SeqCst), 1);
    }
}

#[test]
fn a_jobs_timeout_also_ends_the_checks_of_its_upload() {
    let registry = Server::start(|_| Response::Unfinished {
        status: 200,
        trickles: true,
    });
    let sandbox = npm_promotion(&registry, "        timeout: 1s\n");
    ends(sandbox.start("promote 1"))
        .exits(1)
        .says("timed out after 1s");
}
