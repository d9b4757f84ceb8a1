//! The project under test, and the meaning of the requests that its steps send.

use crate::support::Sandbox;
use crate::support::http::Request;
use crate::support::registries::maven::Maven;
use crate::support::registries::nexus::Nexus;
use crate::support::registries::{Registry, upload};
use crate::support::servers::PASSWORD;

/// The stage of `publish` and of `deploy` that needs an approval.
pub const GATED_STAGE: &str = "gated";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Local,
    Server,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Target {
    /// A Maven repository.
    Plain,
    /// Nexus, where an upload is private until the `publish` step.
    Staged,
}

/// A place where Shipway waits for the test's response.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Point {
    /// The command that tests a build.
    Test,
    /// The command before the gate of a promotion.
    Prepare,
    /// The command behind the gate.
    Gated,
    /// A command has got TERM.
    Stopping,
    RegistryRead,
    Upload,
    /// Nexus is asked to make a staging repository public.
    Publish,
    /// Nexus is asked to open, close or drop a staging repository.
    Staging,
    BeforePush,
    AfterPush,
}

impl Point {
    pub fn of(request: &Request) -> Self {
        match (request.method.as_str(), request.path()) {
            (_, "/test") => Self::Test,
            (_, "/prepare") => Self::Prepare,
            (_, "/gated") => Self::Gated,
            (_, "/stopping") => Self::Stopping,
            (_, "/pre-receive") => Self::BeforePush,
            (_, "/post-receive") => Self::AfterPush,
            ("GET" | "HEAD", _) => Self::RegistryRead,
            ("PUT", _) => Self::Upload,
            (_, "/service/local/staging/bulk/promote") => Self::Publish,
            _ => Self::Staging,
        }
    }

    pub fn is_command(self) -> bool {
        matches!(self, Self::Test | Self::Prepare | Self::Gated)
    }

    pub fn is_registry(self) -> bool {
        matches!(
            self,
            Self::RegistryRead | Self::Upload | Self::Publish | Self::Staging
        )
    }
}

pub fn registry(target: Target) -> Box<dyn Registry> {
    match target {
        Target::Plain => Box::new(Maven::default()),
        Target::Staged => Box::new(Nexus::default()),
    }
}

/// Creates a project whose commands, uploads and pushes all send requests to `url`.
pub fn create(target: Target, url: &str) -> Sandbox {
    // `wait` lets the shell run its trap while the request is unanswered.
    let command = |name: &str| {
        format!(
            r#"{{name: {name}, run: 'trap "curl -s {url}/stopping; exit 1" TERM; curl -sf {url}/{name}?build=$SHIPWAY_BUILD_NUMBER & wait $!'}}"#
        )
    };
    let test = command("test");
    let prepare = command("prepare");
    let gated = command("gated");
    let release = match target {
        Target::Plain => format!("{}, {gated}, git-push", upload("maven", "")),
        Target::Staged => format!("{}, {gated}, publish, git-push", upload("nexus", "")),
    };
    let sandbox = Sandbox::new(&format!(
        "pipelines:
  app:
    trigger: manual
    release: {{}}
    stages:
      - name: build
        artifacts: [staging]
        steps:
          - run: |
              mkdir -p staging/org/demo/app/$SHIPWAY_VERSION
              echo '<project/>' > staging/org/demo/app/$SHIPWAY_VERSION/app-$SHIPWAY_VERSION.pom
      - {{name: test, steps: [{test}]}}
  publish:
    trigger: manual
    upstream: app/test
    stages:
      - {{name: prepare, steps: [{prepare}]}}
      - {{name: {GATED_STAGE}, approval: manual, fetch: [staging], steps: [{release}]}}
  deploy:
    trigger: manual
    upstream: app/test
    stages:
      - {{name: prepare, steps: [{prepare}]}}
      - {{name: {GATED_STAGE}, approval: manual, steps: [{gated}]}}
"
    ));
    for hook in ["pre-receive", "post-receive"] {
        let script = format!("curl -sf {url}/{hook}?build=$(sed -n 's,.*refs/tags/v0.1.,,p')");
        sandbox.hook(hook, &script);
    }
    sandbox.env("REPO_URL", url).env("CREDENTIAL", PASSWORD)
}
