//! The upload targets that publish at once, each against its real server or a strict mock.

use serde_json::json;

use crate::support::http::{Request, Response};
use crate::support::registries::github::GitHub;
use crate::support::registries::{Registry, Served, TOKEN, cargo, pipeline, upload};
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
pub fn built<R: Registry>(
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
        for description in &mut all {
            for dependency in description["deps"].as_array_mut().unwrap() {
                let fields = dependency.as_object_mut().unwrap();
                fields.retain(|_, value| !value.is_null());
            }
        }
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
