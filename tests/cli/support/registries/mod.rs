//! Strict mocks of hosted registries, written from their documented protocols.

pub mod cargo;
pub mod central;
pub mod github;
pub mod maven;
pub mod nexus;

use std::sync::{Arc, Mutex, MutexGuard};

use super::http::{Request, Response, Server};

pub const TOKEN: &str = "made-up-token";

pub trait Registry: Send + 'static {
    fn handle(&mut self, request: &Request) -> Response;

    /// Its whole content, in a form that can be compared between test runs.
    fn state(&self) -> String;
}

/// A registry on a port.
pub struct Served<R> {
    pub server: Server,
    registry: Arc<Mutex<R>>,
}

impl<R: Registry> Served<R> {
    pub fn new(registry: R) -> Self {
        let registry = Arc::new(Mutex::new(registry));
        let shared = registry.clone();
        Self {
            server: Server::start(move |request| shared.lock().unwrap().handle(request)),
            registry,
        }
    }

    pub fn get(&self) -> MutexGuard<'_, R> {
        self.registry.lock().unwrap()
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(<sha2::Sha256 as sha2::Digest>::digest(bytes))
}

/// Basic credentials, or Central's Bearer ones, of `deployer`.
pub fn has_password(request: &Request, scheme: &str) -> bool {
    let pair = base64::Engine::encode(
        &base64::engine::general_purpose::STANDARD,
        format!("deployer:{}", super::servers::PASSWORD),
    );
    request.header("authorization") == Some(&format!("{scheme} {pair}"))
}

/// The build of a module that meets Central's requirements, as steps of a job.
pub const MODULE: &str = r#"
          - run: |
              base=staging/org/demo/app/$SHIPWAY_VERSION/app-$SHIPWAY_VERSION
              mkdir -p ${base%/*}
              for ending in .jar -sources.jar -javadoc.jar; do echo $ending > $base$ending; done
              echo "<project><modelVersion>4.0.0</modelVersion><groupId>org.demo</groupId><artifactId>app</artifactId>
                <version>$SHIPWAY_VERSION</version><name>n</name><description>d</description><url>u</url>
                <licenses><license><name>l</name></license></licenses><developers><developer><id>d</id></developer></developers>
                <scm><connection>c</connection><developerConnection>d</developerConnection><url>u</url></scm></project>" > $base.pom
              echo '<metadata/>' > staging/org/demo/app/maven-metadata.xml
          - sign: staging"#;

/// A build with `build_steps` that saves `staging`, and a promotion with `steps`.
pub fn pipeline(build_steps: &str, steps: &str) -> String {
    format!(
        "name: Demo\npipelines:\n  app:\n    release: {{}}\n    stages:\n      - name: build\n        artifacts: [staging]\n        steps:{build_steps}
  publish:\n    trigger: manual\n    upstream: [app/build]\n    stages:\n      - name: upload\n        fetch: [staging]\n        steps: [{steps}]\n"
    )
}

/// An `upload` step to `$REPO_URL`, with the credentials that `kind` takes and `more` keys.
pub fn upload(kind: &str, more: &str) -> String {
    let credentials = match kind {
        "cargo" | "github" | "pypi" => "token: {secret: CREDENTIAL}",
        _ => "username: deployer, password: {secret: CREDENTIAL}",
    };
    format!(
        "{{upload: {{kind: {kind}, from: staging, url: {{env: REPO_URL}}, {credentials}, {more}}}}}"
    )
}
