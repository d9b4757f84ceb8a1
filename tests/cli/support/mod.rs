pub mod http;
pub mod registries;
pub mod sandbox;
pub mod servers;

use std::time::{Duration, Instant};

pub use sandbox::Sandbox;

/// Whether sweeps are exhaustive and large inputs are at full size.
pub fn is_exhaustive() -> bool {
    std::env::var_os("SHIPWAY_TEST_ALL").is_some()
}

/// Waits for something that gives no signal of its own.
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
