//! Sandboxes, servers, mocks and definitions that the end-to-end tests share.

pub mod browser;
pub mod http;
pub mod limits;
pub mod nats;
mod ports;
pub mod registries;
pub mod sandbox;
pub mod servers;
pub mod serving;
pub mod terminal;
pub mod transcript;

use std::time::{Duration, Instant};

pub use ports::free_port;
pub use sandbox::Sandbox;

/// Whether sweeps are exhaustive and large inputs are at full size.
pub fn is_exhaustive() -> bool {
    std::env::var_os("SHIPWAY_TEST_ALL").is_some()
}

/// Polls until a condition holds, and panics after two minutes.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The live processes whose environment has `marker`.
pub fn processes_with(marker: &str) -> usize {
    let environments = std::fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .filter_map(|process| std::fs::read(process.path().join("environ")).ok());
    environments
        .filter(|environment| String::from_utf8_lossy(environment).contains(marker))
        .count()
}

/// A build that stages one Maven module, and a promotion with `steps`.
pub fn release_pipeline(steps: &str) -> String {
    format!(
        r#"name: Demo
pipelines:
  app:
    release: {{}}
    stages:
      - name: build
        steps:
          - run: |
              folder=staging/org/demo/app/$SHIPWAY_VERSION
              mkdir -p $folder
              cat VERSION > $folder/app-$SHIPWAY_VERSION.jar
        artifacts: [staging]
  publish:
    trigger: manual
    upstream: [app/build]
    stages:
      - name: pre-check
        steps: [release-notes-check]
      - name: upload
        fetch: [staging]
        steps: [{steps}]
"#
    )
}

/// Uploads to the sandbox's `repository` folder.
pub const UPLOAD: &str = "{upload: {kind: maven, from: staging, url: {env: REPO_URL}}}";

/// A pipeline `app` with the given stages, in flow style.
pub fn stages(stages: &str) -> String {
    format!("pipelines:\n  app:\n    stages: [{stages}]\n")
}

pub fn signal(process: u32, name: &str) {
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -s {name} {process}")])
        .status()
        .unwrap();
}

/// A client that follows no redirect.
pub fn client() -> reqwest::blocking::Client {
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder = reqwest::blocking::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .timeout(Duration::from_secs(120));
    builder
        .redirect(reqwest::redirect::Policy::none())
        .build()
        .unwrap()
}

/// A shell command that waits until the file `name` is beside the checkout.
pub fn until_exists(name: &str) -> String {
    format!("until test -e $ROOT/{name}; do sleep 0.02; done")
}
