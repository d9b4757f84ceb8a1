//! A promotion to each target, interrupted at each request in turn, ends like an uninterrupted one.

use std::sync::{Arc, Mutex};

use crate::support::http::{Request, Response, Server};
use crate::support::registries::{
    MODULE, Registry, TOKEN, cargo, central, github, nexus, pipeline, upload,
};
use crate::support::servers::{self, PASSWORD};
use crate::support::{Sandbox, is_exhaustive};

const SAMPLE: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fault {
    DroppedBefore,
    DroppedAfter,
    ServerError,
    Killed,
}

#[derive(Default)]
struct Wire {
    registry: Option<Box<dyn Registry>>,
    requests: usize,
    cut: Option<(usize, Fault)>,
    promotion: Option<u32>,
    /// Writes that came in the wrong order relative to the push of the tag.
    out_of_order: Vec<String>,
}

/// A real server, whose state is a folder.
struct Real {
    port: u16,
    sandbox: Sandbox,
    listing: &'static str,
}

impl Real {
    fn emptied(sandbox: &Sandbox, port: u16, listing: &'static str) -> Box<dyn Registry> {
        sandbox.sh("rm -rf $ROOT/served/*");
        Box::new(Self {
            port,
            sandbox: sandbox.at("served"),
            listing,
        })
    }
}

impl Registry for Real {
    fn handle(&mut self, request: &Request) -> Response {
        request.forward(self.port)
    }

    fn state(&self) -> String {
        self.sandbox.sh(self.listing)
    }
}

const FILES: &str = "find . -type f | sort | xargs sha256sum";

struct Sweep {
    sandbox: Sandbox,
    wire: Arc<Mutex<Wire>>,
    server: Server,
}

impl Sweep {
    fn new(definition: &str, credential: &str) -> Self {
        let sandbox = Sandbox::new(definition);
        let wire = Arc::new(Mutex::new(Wire::default()));
        let shared = wire.clone();
        let tag = sandbox.path("origin.git/refs/tags/v0.1.1");
        let follows_the_push = definition.contains("github");
        let server = Server::start(move |request| {
            let wire = &mut *shared.lock().unwrap();
            wire.requests += 1;
            let fault = wire
                .cut
                .filter(|(at, _)| *at == wire.requests)
                .map(|(_, fault)| fault);
            if request.method != "GET"
                && !request.path().ends_with("/status")
                && tag.exists() != follows_the_push
            {
                wire.out_of_order.push(request.target.clone());
            }
            let answer = match fault {
                Some(Fault::DroppedBefore) => return Response::Drop,
                Some(Fault::ServerError) => return Response::status(503),
                _ => wire.registry.as_mut().unwrap().handle(request),
            };
            if fault == Some(Fault::Killed) {
                std::process::Command::new("sh")
                    .args(["-c", &format!("kill -9 {}", wire.promotion.unwrap())])
                    .status()
                    .unwrap();
            }
            if fault.is_some() {
                Response::Drop
            } else {
                answer
            }
        });
        Self {
            sandbox: sandbox
                .env("REPO_URL", server.url())
                .env("CREDENTIAL", credential),
            wire,
            server,
        }
    }

    fn imported(&self, name: &str) -> Sandbox {
        let clone = self.sandbox.fresh_clone(name, "");
        clone.shipway("import $ROOT/candidate").passes();
        clone
    }

    /// Promotes twice, the first time with `cut`. Returns the end state, and how many requests
    /// the first one sent.
    fn promote(
        &self,
        registry: Box<dyn Registry>,
        cut: Option<(usize, Fault)>,
        loses_the_journal: bool,
    ) -> (String, usize) {
        self.sandbox
            .at("")
            .sh("rm -rf origin.git && cp -r pristine.git origin.git");
        let first = self.imported("first");
        let mut wire = self.wire.lock().unwrap();
        let running = first.start("promote 1");
        *wire = Wire {
            registry: Some(registry),
            cut,
            promotion: Some(running.0.id()),
            ..Wire::default()
        };
        drop(wire);
        let outcome = running.wait();
        let requests = {
            let mut wire = self.wire.lock().unwrap();
            wire.cut = None;
            wire.requests
        };
        assert!(
            matches!((outcome.code, cut), (0, _) | (-1, Some((_, Fault::Killed)))),
            "{cut:?}: {}",
            outcome.text()
        );

        let second = if loses_the_journal {
            self.imported("second")
        } else {
            first
        };
        let outcome = second.shipway("promote 1 --json");
        assert_eq!(
            (outcome.code, &outcome.json()["released"]),
            (0, &true.into()),
            "{cut:?}: {}",
            outcome.text()
        );
        let wire = self.wire.lock().unwrap();
        assert_eq!(wire.out_of_order, [""; 0], "{cut:?}");
        (
            wire.registry.as_ref().unwrap().state() + &self.sandbox.origin("show-ref"),
            requests,
        )
    }

    fn run(&self, registry: impl Fn() -> Box<dyn Registry>) {
        self.wire.lock().unwrap().registry = Some(registry());
        self.sandbox.push().sh("shipway run && shipway export 1 -o $ROOT/candidate && cp -r $ROOT/origin.git $ROOT/pristine.git");
        let (undisturbed, requests) = self.promote(registry(), None, false);
        assert!(
            undisturbed.contains("refs/tags/v0.1.1") && undisturbed.matches("0.1.1").count() > 1,
            "{undisturbed}"
        );
        let faults = [
            Fault::DroppedBefore,
            Fault::DroppedAfter,
            Fault::ServerError,
            Fault::Killed,
        ];
        let mut cases: Vec<_> = (1..=requests)
            .flat_map(|at| {
                faults
                    .into_iter()
                    .flat_map(move |fault| [(at, fault, false), (at, fault, true)])
            })
            .collect();
        if !is_exhaustive() {
            fastrand::Rng::with_seed(5).shuffle(&mut cases);
            cases.truncate(SAMPLE);
        }
        println!("{} cases over {requests} requests", cases.len());
        for (at, fault, loses_the_journal) in cases {
            let (state, _) = self.promote(registry(), Some((at, fault)), loses_the_journal);
            assert_eq!(
                state, undisturbed,
                "{fault:?} at request {at}, journal lost: {loses_the_journal}"
            );
        }
    }
}

/// The fewest files that a Maven repository takes, since each one multiplies the cases.
const POM: &str = "\n          - run: mkdir -p staging/org/demo/app/0.1.1 && echo '<project/>' > staging/org/demo/app/0.1.1/app-0.1.1.pom";

#[test]
fn an_interrupted_promotion_to_maven_ends_like_an_uninterrupted_one() {
    let sweep = Sweep::new(
        &pipeline(POM, &format!("{}, git-push", upload("maven", ""))),
        PASSWORD,
    );
    let nginx = servers::nginx(&sweep.sandbox);
    sweep.run(|| Real::emptied(&sweep.sandbox, nginx.port, FILES));
}

#[test]
fn an_interrupted_promotion_to_central_ends_like_an_uninterrupted_one() {
    Sweep::new(
        &pipeline(
            MODULE,
            &format!("{}, publish, git-push", upload("central", "")),
        ),
        PASSWORD,
    )
    .run(|| Box::new(central::Central::default()));
}

#[test]
fn an_interrupted_promotion_to_nexus_ends_like_an_uninterrupted_one() {
    Sweep::new(
        &pipeline(POM, &format!("{}, publish, git-push", upload("nexus", ""))),
        PASSWORD,
    )
    .run(|| Box::new(nexus::Nexus::default()));
}

#[test]
fn an_interrupted_promotion_to_pypi_ends_like_an_uninterrupted_one() {
    let sweep = Sweep::new(
        &pipeline(
            &crate::registries::python_build(),
            &format!("{}, git-push", upload("pypi", "")),
        ),
        PASSWORD,
    );
    crate::registries::write_python_project(&sweep.sandbox);
    let pypiserver = servers::pypiserver(&sweep.sandbox);
    sweep.run(|| Real::emptied(&sweep.sandbox, pypiserver.port, FILES));
}

#[test]
fn an_interrupted_promotion_to_npm_ends_like_an_uninterrupted_one() {
    let sweep = Sweep::new(
        &pipeline(
            crate::registries::NPM_PACK,
            &format!("{}, git-push", upload("npm", "")),
        ),
        PASSWORD,
    );
    crate::registries::write_npm_project(&sweep.sandbox);
    let verdaccio = servers::verdaccio(&sweep.sandbox);
    sweep.sandbox.sh("mkdir -p $ROOT/served");
    sweep.run(|| Real::emptied(&sweep.sandbox, verdaccio.port, "sha256sum @demo/app/*.tgz; grep -E '\"(latest|integrity|version)\"' @demo/app/package.json"));
}

#[test]
fn an_interrupted_promotion_to_cargo_ends_like_an_uninterrupted_one() {
    let sweep = Sweep::new(
        &pipeline(
            cargo::PACKAGE,
            &format!("{}, git-push", upload("cargo", "")),
        ),
        TOKEN,
    );
    cargo::write_workspace(&sweep.sandbox, &sweep.server.url());
    sweep.run(|| Box::new(cargo::Cargo::default()));
}

#[test]
fn an_interrupted_promotion_to_github_ends_like_an_uninterrupted_one() {
    let steps = format!("git-push, {}", upload("github", "repository: owner/demo"));
    Sweep::new(&pipeline(POM, &steps), TOKEN).run(|| Box::new(github::GitHub::default()));
}
