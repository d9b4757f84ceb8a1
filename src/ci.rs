//! What Shipway makes of being run inside another CI system.

use shipway_pipeline::engine::BuildNumber;
use shipway_pipeline::host::Host;
use shipway_pipeline::{Problem, Result};

/// The build number that was `given`, else the counter of the CI system.
pub fn build_number(given: Option<u64>, host: &Host) -> Result<Option<BuildNumber>> {
    let counters = [
        "GO_PIPELINE_COUNTER",
        "GITHUB_RUN_NUMBER",
        "CI_PIPELINE_IID",
        "BUILDKITE_BUILD_NUMBER",
    ];
    // Jenkins's name is too common to mean anything elsewhere.
    let is_jenkins = [
        "JENKINS_URL",
        "JENKINS_HOME",
        "JENKINS_NODE_COOKIE",
        "HUDSON_URL",
    ]
    .iter()
    .any(|sign| host.var(sign).is_some());
    let counter = counters
        .into_iter()
        .chain(is_jenkins.then_some("BUILD_NUMBER"))
        .find_map(|name| Some((name, host.var(name)?)));
    match (given, counter) {
        (Some(number), _) => Ok(Some(BuildNumber::Given(number))),
        (None, Some((name, text))) => match text.trim().parse() {
            Ok(number) => Ok(Some(BuildNumber::Counter(name, number))),
            Err(_) => Err(Problem::usage(format!(
                "{name} is `{text}`, which is not a build number"
            ))
            .hint("unset it, or give `--build-number`")),
        },
        (None, None) => Ok(None),
    }
}

fn is_set(name: &str) -> bool {
    std::env::var_os(name).is_some_and(|value| value == "true")
}

/// A way to fold a part of the log.
#[derive(Debug, Clone, Copy)]
pub enum Folding {
    GitHub,
    GitLab,
    Buildkite,
}

impl Folding {
    pub fn detect() -> Option<Self> {
        let systems = [
            ("GITHUB_ACTIONS", Self::GitHub),
            ("GITLAB_CI", Self::GitLab),
            ("BUILDKITE", Self::Buildkite),
        ];
        systems
            .into_iter()
            .find(|(sign, _)| is_set(sign))
            .map(|(_, folding)| folding)
    }

    pub fn start(self, number: usize, title: &str) -> String {
        match self {
            Self::GitHub => format!("::group::{title}\n"),
            Self::GitLab => format!(
                "\x1b[0Ksection_start:{}:shipway_{number}[collapsed=true]\r\x1b[0K{title}\n",
                jiff::Timestamp::now().as_second()
            ),
            Self::Buildkite => format!("--- {title}\n"),
        }
    }

    pub fn end(self, number: usize) -> String {
        match self {
            Self::GitHub => "::endgroup::\n".to_owned(),
            Self::GitLab => format!(
                "\x1b[0Ksection_end:{}:shipway_{number}\r\x1b[0K\n",
                jiff::Timestamp::now().as_second()
            ),
            Self::Buildkite => "+++ shipway\n".to_owned(),
        }
    }
}

/// The line that makes GitHub Actions show `message` beside a line of a file.
pub fn annotation(file: &str, line: usize, message: &str) -> Option<String> {
    let data = |text: &str| {
        text.replace('%', "%25")
            .replace('\r', "%0D")
            .replace('\n', "%0A")
    };
    is_set("GITHUB_ACTIONS").then(|| {
        format!(
            "::error file={},line={line}::{}",
            data(file).replace(':', "%3A").replace(',', "%2C"),
            data(message)
        )
    })
}
