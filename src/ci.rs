//! Support for running inside another CI system: build numbers, log groups and annotations.

use shipway_pipeline::engine::BuildNumber;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::{Problem, Result};

const BUILDKITE_HEADERS: [&str; 4] = ["---", "+++", "~~~", "^^^"];

/// Returns the `given` build number, otherwise the CI system's counter.
pub fn build_number(given: Option<u64>, host: &Host) -> Result<Option<BuildNumber>> {
    let counters = [
        "GO_PIPELINE_COUNTER",
        "GITHUB_RUN_NUMBER",
        "CI_PIPELINE_IID",
        "BUILDKITE_BUILD_NUMBER",
    ];
    // BUILD_NUMBER is a common name, so it counts only on Jenkins.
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

/// A CI system that shows Shipway's output, and treats certain lines in it as commands.
#[derive(Debug, Clone, Copy)]
pub enum LogViewer {
    GitHub,
    GitLab,
    Buildkite,
}

impl LogViewer {
    pub fn detect() -> Option<Self> {
        let systems = [
            ("GITHUB_ACTIONS", Self::GitHub),
            ("GITLAB_CI", Self::GitLab),
            ("BUILDKITE", Self::Buildkite),
        ];
        systems
            .into_iter()
            .find(|(sign, _)| is_set(sign))
            .map(|(_, viewer)| viewer)
    }

    pub fn start_group(self, number: usize, title: &str) -> String {
        match self {
            Self::GitHub => format!("::group::{title}\n"),
            Self::GitLab => format!(
                "\x1b[0Ksection_start:{}:shipway_{number}[collapsed=true]\r\x1b[0K{title}\n",
                jiff::Timestamp::now().as_second()
            ),
            Self::Buildkite => format!("--- {title}\n"),
        }
    }

    pub fn end_group(self, number: usize) -> String {
        match self {
            Self::GitHub => "::endgroup::\n".to_owned(),
            Self::GitLab => format!(
                "\x1b[0Ksection_end:{}:shipway_{number}\r\x1b[0K\n",
                jiff::Timestamp::now().as_second()
            ),
            Self::Buildkite => "+++ shipway\n".to_owned(),
        }
    }

    /// Returns `line` with spaces added so that the CI system cannot read it as a command.
    ///
    /// Control characters must already be removed, which disables GitLab's commands.
    pub fn without_commands(self, line: &str) -> String {
        match self {
            Self::GitHub => {
                // The runner skips spaces and invisible characters, and finds `##[` anywhere.
                let rest = line.trim_start_matches(|c: char| !c.is_ascii_graphic());
                let line = if rest.starts_with("::") {
                    line.replacen("::", ": :", 1)
                } else {
                    line.to_owned()
                };
                line.replace("##[", "## [")
            }
            Self::Buildkite if BUILDKITE_HEADERS.iter().any(|mark| line.starts_with(mark)) => {
                format!(" {line}")
            }
            Self::Buildkite | Self::GitLab => line.to_owned(),
        }
    }
}

/// Returns the command that makes GitHub Actions show `message` beside a line of a file.
pub fn annotation(file: &str, line: usize, message: &str) -> Option<String> {
    let data = |text: &str| {
        text.replace('%', "%25")
            .replace('\r', "%0D")
            .replace('\n', "%0A")
    };
    is_set("GITHUB_ACTIONS").then(|| {
        format!(
            "::error file={},line={line}::{}\n",
            data(file).replace(':', "%3A").replace(',', "%2C"),
            data(message)
        )
    })
}
