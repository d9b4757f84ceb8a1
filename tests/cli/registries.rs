//! Each upload target, against its real server or a strict mock.

use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::support::http::{Request, Response, Server};
use crate::support::registries::central::Central;
use crate::support::registries::github::GitHub;
use crate::support::registries::nexus::Nexus;
use crate::support::registries::{MODULE, Registry, Served, TOKEN, cargo, pipeline, upload};
use crate::support::servers::{self, PASSWORD};
use crate::support::{Sandbox, is_exhaustive};

pub const NPM_PACK: &str =
    "\n          - run: mkdir staging && npm pack --pack-destination staging";

pub fn write_npm_project(sandbox: &Sandbox) {
    sandbox
        .write(
            "package.json",
            r#"{"name": "@demo/app", "version": "0.1.0", "files": ["index.js"]}"#,
        )
        .write(
            "index.js",
            "module.exports = require('./package.json').version\n",
        );
}

pub fn python_build() -> String {
    format!(
        "\n          - run: {}/python/bin/python -c 'from setuptools import build_meta as b; b.build_sdist(\"staging\"); b.build_wheel(\"staging\")'",
        servers::tools()
    )
}

pub fn write_python_project(sandbox: &Sandbox) {
    let project = "[project]\nname = \"demo.app\"\nversion = \"0.1.0\"\nclassifiers = [\"Topic :: Utilities\"]\n[tool.setuptools]\npy-modules = [\"demo_app\"]\n";
    sandbox
        .write("pyproject.toml", project)
        .write("demo_app.py", "");
}

/// A built project whose promotion has `steps`, and the registry that they reach.
fn built<R: Registry>(
    registry: R,
    build: &str,
    steps: &str,
    credential: &str,
) -> (Sandbox, Served<R>) {
    let served = Served::new(registry);
    let sandbox = Sandbox::new(&pipeline(build, steps))
        .env("REPO_URL", served.server.url())
        .env("CREDENTIAL", credential);
    sandbox.shipway("run").passes();
    (sandbox, served)
}

fn at_central(central: Central, more: &str, smoke_test: &str) -> (Sandbox, Served<Central>) {
    built(
        central,
        MODULE,
        &format!(
            "{}, {{run: '{smoke_test}'}}, publish, git-push",
            upload("central", more)
        ),
        PASSWORD,
    )
}

fn states(central: &Served<Central>) -> Vec<&'static str> {
    central
        .get()
        .deployments
        .iter()
        .map(|deployment| deployment.state)
        .collect()
}

#[test]
fn centrals_requirements_are_all_listed_before_any_upload_and_depend_on_packaging() {
    let build = r#"
          - run: |
              module() { mkdir -p staging/org/demo/$1/0.1.1; base=staging/org/demo/$1/0.1.1/$1-0.1.1; echo "<project><packaging>$2</packaging></project>" > $base.pom; [ $2 = pom ] || echo x > $base.$2; }
              module parent pom; module web war; module lib jar; module excused jar
          - sign: staging
          - run: rm staging/org/demo/web/0.1.1/*.war.asc"#;
    let steps = upload("central", "waive: {excused: [sources, javadoc, pom]}");
    let (sandbox, central) = built(
        Central {
            published_by_others: vec!["web"],
            ..Central::default()
        },
        build,
        &steps,
        PASSWORD,
    );
    let outcome = sandbox
        .shipway("promote 1")
        .exits(1)
        .says("org.demo:lib:0.1.1 has no sources jar")
        .says("web-0.1.1.war has no signature");
    let outcome = outcome
        .says("the POM of org.demo:parent:0.1.1 lacks name")
        .says("org.demo:web:0.1.1 is already published");
    outcome
        .never_says("web:0.1.1 has no sources")
        .never_says("parent:0.1.1 has no")
        .never_says("excused:0.1.1 has no")
        .never_says("excused:0.1.1 lacks");
    assert!(states(&central).is_empty());
}

#[test]
fn passing_faults_of_centrals_status_do_not_abort_the_deployment() {
    let (sandbox, central) = at_central(
        Central {
            hiccups: [404, 503].into(),
            ..Central::default()
        },
        "",
        "true",
    );
    sandbox.shipway("promote 1").passes();
    assert_eq!(states(&central), ["PUBLISHED"]);
}

#[test]
fn refused_credentials_end_the_wait_at_once_and_the_id_is_kept() {
    let (sandbox, central) = at_central(
        Central {
            hiccups: [401].into(),
            ..Central::default()
        },
        "",
        "true",
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("credentials were refused");
    central.get().has_no_list = true;
    sandbox.shipway("promote 1").passes();
    assert_eq!(states(&central), ["PUBLISHED"]);
}

#[test]
fn a_wait_that_runs_out_is_not_a_failure_and_the_next_promotion_finishes() {
    let (sandbox, central) = at_central(
        Central {
            is_slow_to_publish: true,
            ..Central::default()
        },
        "wait: 1s",
        "true",
    );
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("not yet known")
        .says("id-0");
    assert_eq!(sandbox.origin("tag"), "");
    central.get().is_slow_to_publish = false;
    sandbox.shipway("promote 1").passes();
    assert_eq!(
        (states(&central), sandbox.origin("tag")),
        (vec!["PUBLISHED"], "v0.1.1".into())
    );
}

#[test]
fn centrals_validation_errors_are_shown() {
    let (sandbox, _central) = at_central(
        Central {
            refusal: Some("Invalid signature"),
            ..Central::default()
        },
        "",
        "true",
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("pkg:maven/org.demo/app")
        .says("Invalid signature")
        .says("--abandon");
}

#[test]
fn a_failed_smoke_test_leaves_it_unpublished_and_abandon_drops_it() {
    let (sandbox, central) = at_central(Central::default(), "", "test -e $ROOT/mended");
    sandbox.shipway("promote 1").exits(1);
    assert_eq!(states(&central), ["VALIDATED"]);
    sandbox
        .shipway("promote 1 --abandon")
        .passes()
        .says("Dropped deployment id-0")
        .never_says("already published");
    sandbox
        .at("")
        .write("mended", "")
        .at("work")
        .shipway("promote 1")
        .passes();
    assert_eq!(states(&central), ["DROPPED", "PUBLISHED"]);
}

#[test]
fn a_lost_deployment_id_is_for_a_person_to_decide_where_central_has_no_list() {
    let central = Arc::new(Mutex::new(Central {
        has_no_list: true,
        ..Central::default()
    }));
    let (shared, has_dropped) = (central.clone(), Mutex::new(false));
    let server = Server::start(move |request| {
        match request.path().ends_with("/upload")
            && !std::mem::replace(&mut *has_dropped.lock().unwrap(), true)
        {
            true => Response::Drop,
            false => shared.lock().unwrap().handle(request),
        }
    });
    let sandbox = Sandbox::new(&pipeline(
        MODULE,
        &format!("{}, publish, git-push", upload("central", "")),
    ))
    .env("REPO_URL", server.url())
    .env("CREDENTIAL", PASSWORD);
    sandbox.sh("shipway run && shipway export 1 -o $ROOT/candidate");
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("--unknown retry");
    sandbox.shipway("promote 1").exits(3);
    sandbox.shipway("promote 1 --unknown retry").passes();

    let elsewhere = sandbox.fresh_clone("elsewhere", "");
    elsewhere.shipway("import $ROOT/candidate").passes();
    elsewhere
        .shipway("promote 1")
        .exits(3)
        .says("--unknown skip");
    elsewhere.shipway("promote 1 --unknown skip").passes();
    assert_eq!(central.lock().unwrap().deployments.len(), 1);
}

#[test]
fn real_maven_smoke_tests_the_staged_url_before_publish_and_push() {
    let smoke_test = "{run: 'mvn -B org.apache.maven.plugins:maven-dependency-plugin:3.5.0:get -Dartifact=org.demo:app:$SHIPWAY_VERSION -DremoteRepositories=staged::::$SHIPWAY_STAGED_URL'}";
    let (sandbox, nexus) = built(
        Nexus::default(),
        MODULE,
        &format!("{}, {smoke_test}, publish, git-push", upload("nexus", "")),
        PASSWORD,
    );
    servers::with_maven(&sandbox)
        .shipway("promote 1")
        .passes()
        .says("released demo-0");
    assert!(
        sandbox
            .path("home/.m2/repository/org/demo/app/0.1.1/app-0.1.1.jar")
            .exists()
    );
    assert_eq!(
        (nexus.get().repositories[0].kind, sandbox.origin("tag")),
        ("released", "v0.1.1".into())
    );
}

#[test]
fn a_staging_repository_that_does_not_close_shows_its_rule_and_can_be_dropped() {
    let nexus = Nexus {
        failed_rule: Some("Missing Signature"),
        ..Nexus::default()
    };
    let (sandbox, nexus) = built(
        nexus,
        MODULE,
        &format!("{}, publish, git-push", upload("nexus", "")),
        PASSWORD,
    );
    sandbox
        .shipway("promote 1")
        .exits(1)
        .says("demo-0 did not close")
        .says("Missing Signature");
    assert_eq!(nexus.get().repositories[0].kind, "open");
    sandbox.shipway("promote 1 --abandon").passes();
    assert_eq!(
        (nexus.get().repositories[0].kind, sandbox.origin("tag")),
        ("dropped", String::new())
    );
}

#[test]
fn pip_installs_what_was_uploaded_to_pypiserver() {
    let sandbox = Sandbox::new(&pipeline(&python_build(), &upload("pypi", "")));
    let pypiserver = servers::pypiserver(&sandbox);
    let sandbox = sandbox
        .env("REPO_URL", pypiserver.url())
        .env("CREDENTIAL", PASSWORD);
    write_python_project(&sandbox);
    sandbox.push().sh("shipway run && shipway promote 1");
    sandbox.sh(&format!("{}/python/bin/pip install --no-cache-dir --disable-pip-version-check --index-url $REPO_URL/simple --target $ROOT/site demo.app", servers::tools()));
    assert!(
        sandbox
            .sh("ls $ROOT/site")
            .contains("demo_app-0.1.1.dist-info")
    );
    assert_eq!(
        sandbox.sh("ls $ROOT/served"),
        "demo_app-0.1.1-py3-none-any.whl\ndemo_app-0.1.1.tar.gz"
    );
}

#[test]
fn npm_installs_the_newest_even_after_an_older_build_is_promoted() {
    let sandbox = Sandbox::new(&pipeline(NPM_PACK, &upload("npm", "")));
    let verdaccio = servers::verdaccio(&sandbox);
    let sandbox = sandbox
        .env("REPO_URL", verdaccio.url())
        .env("CREDENTIAL", PASSWORD);
    write_npm_project(&sandbox);
    sandbox
        .push()
        .sh("shipway run && shipway run && shipway promote 2 && shipway promote 1 --allow-older");
    let install = |what: &str| {
        sandbox.at("").sh(&format!("rm -rf user; mkdir user; cd user; npm install --silent --registry $REPO_URL {what}; node -p \"require('@demo/app')\""))
    };
    assert_eq!(
        (install("@demo/app"), install("@demo/app@release-0.1")),
        ("0.1.2".into(), "0.1.1".into())
    );
}

/// npm's staged publishing, which no server that can be installed has.
#[derive(Default)]
struct StagingNpm {
    staged: Vec<serde_json::Value>,
    is_approved: bool,
}

impl Registry for StagingNpm {
    fn handle(&mut self, request: &Request) -> Response {
        match (&*request.method, request.path()) {
            ("POST", "/-/stage/package/@demo%2fapp") => {
                self.staged.push(request.json());
                Response::json(201, &json!({"stageId": "s1"}))
            }
            ("GET", "/-/stage") => Response::json(
                200,
                &json!({"items": self.staged.iter().map(|_| json!({"id": "s1", "version": "0.1.1"})).collect::<Vec<_>>()}),
            ),
            ("GET", "/@demo%2fapp") if self.is_approved => Response::json(200, &self.staged[0]),
            _ => Response::status(404),
        }
    }

    fn state(&self) -> String {
        json!(self.staged).to_string()
    }
}

#[test]
fn a_staged_npm_package_waits_for_approval_before_the_push() {
    let npm = Served::new(StagingNpm::default());
    let sandbox = Sandbox::new(&pipeline(
        NPM_PACK,
        &format!("{}, git-push", upload("npm", "staged: true")),
    ))
    .env("REPO_URL", npm.server.url())
    .env("CREDENTIAL", PASSWORD);
    write_npm_project(&sandbox);
    sandbox.push().shipway("run").passes();
    sandbox
        .shipway("promote 1")
        .exits(3)
        .says("approve @demo/app@0.1.1");
    sandbox.shipway("promote 1").exits(3);
    assert_eq!(sandbox.origin("tag"), "");
    npm.get().is_approved = true;
    sandbox.shipway("promote 1").passes();
    assert_eq!(
        (npm.get().staged.len(), sandbox.origin("tag")),
        (1, "v0.1.1".into())
    );
}

#[test]
fn crates_go_in_dependency_order_and_are_described_as_cargo_publish_does() {
    let registry = Served::new(cargo::Cargo::default());
    let sandbox = Sandbox::new(&pipeline(cargo::PACKAGE, &upload("cargo", "")))
        .env("REPO_URL", registry.server.url())
        .env("CREDENTIAL", TOKEN)
        .env("CARGO_NET_OFFLINE", "false");
    cargo::write_workspace(&sandbox, &registry.server.url());
    sandbox.push().sh("shipway run && shipway promote 1");

    let user = sandbox.at("user");
    user.write("Cargo.toml", "[package]\nname = \"user\"\nedition = \"2021\"\n[dependencies]\ndemo-app = { version = \"0.1\", registry = \"local\" }\n");
    assert_eq!(
        user.write(
            "src/main.rs",
            "fn main() { print!(\"{}\", demo_app::VERSION) }"
        )
        .sh("cargo run -q"),
        "0.1.1"
    );

    let descriptions = || {
        let mut all: Vec<_> = std::mem::take(&mut registry.get().crates)
            .into_iter()
            .map(|(description, _)| description)
            .collect();
        all.iter_mut()
            .flat_map(|one| one["deps"].as_array_mut().unwrap())
            .for_each(|dependency| {
                dependency
                    .as_object_mut()
                    .unwrap()
                    .retain(|_, value| !value.is_null())
            });
        all
    };
    let ours = descriptions();
    sandbox.sh("rm -rf ~/.cargo/registry; sed -i s/0.1.0/0.1.1/ Cargo.toml app/Cargo.toml; cargo publish --workspace --allow-dirty --no-verify --registry local");
    assert_eq!(ours, descriptions());
}

#[test]
fn a_github_release_has_the_notes_and_assets_even_after_a_broken_upload() {
    let github = GitHub {
        breaks_an_upload: true,
        ..GitHub::default()
    };
    let (sandbox, github) = built(
        github,
        "\n          - run: mkdir staging && echo x > staging/app.tgz",
        &format!("git-push, {}", upload("github", "repository: owner/demo")),
        TOKEN,
    );
    sandbox.shipway("promote 1").passes();
    let github = github.get();
    let release = &github.releases[0];
    assert_eq!(
        (&release["tag_name"], &release["body"], &release["draft"]),
        (&json!("v0.1.1"), &json!("- First feature\n"), &json!(false))
    );
    assert_eq!(
        (&github.assets[0], &github.assets[1]["state"]),
        (&json!(null), &json!("uploaded"))
    );
}

#[test]
fn very_long_notes_are_whole_in_the_tag_and_cut_for_github() {
    let (sandbox, github) = built(
        GitHub::default(),
        "\n          - run: mkdir staging && echo x > staging/app.tgz",
        &format!("git-push, {}", upload("github", "repository: owner/demo")),
        TOKEN,
    );
    let entries: String = (0..15_000)
        .map(|number| format!("- Change number {number}\n"))
        .collect();
    sandbox
        .write("RELEASE-NOTES.md", format!("## Unreleased\n\n{entries}"))
        .push()
        .shipway("run")
        .passes();
    sandbox
        .shipway("promote 2")
        .passes()
        .says("longer than GitHub's");
    assert!(sandbox.origin("cat-file tag v0.1.2").contains(&entries));
    assert!(
        github.get().releases[0]["body"]
            .as_str()
            .unwrap()
            .ends_with("the rest of these notes.\n")
    );
}

#[test]
fn a_large_artifact_is_signed_and_uploaded_in_little_memory() {
    let size = if is_exhaustive() { "1G" } else { "100M" };
    let build = format!(
        "\n          - run: mkdir -p staging/g/a/0.1.1 && truncate -s {size} staging/g/a/0.1.1/a-0.1.1.jar\n          - sign: staging"
    );
    let sandbox = Sandbox::new(&pipeline(&build, &upload("maven", "")));
    let nginx = servers::nginx(&sandbox);
    let sandbox = sandbox
        .env("REPO_URL", nginx.url())
        .env("CREDENTIAL", PASSWORD);
    let peaks = [sandbox.peak_memory("run"), sandbox.peak_memory("promote 1")];
    println!("peak memory in MB: {peaks:?}");
    assert!(peaks.iter().all(|&peak| peak < 64), "{peaks:?}");
    sandbox.trust_key();
    sandbox.sh("gpg --verify $ROOT/served/g/a/0.1.1/a-0.1.1.jar.asc");
}
