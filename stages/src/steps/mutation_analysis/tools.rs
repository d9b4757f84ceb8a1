//! What Shipway knows of each tool: its command, its report and its exit codes.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use shipway_pipeline::Result;
use shipway_pipeline::definition::Part;
use shipway_pipeline::job::Job;
use shipway_pipeline::process::{Ending, Program};

use super::last_release::LastRelease;
use crate::pattern;
use crate::reports::Tool;
use crate::steps::run::Run;

/// What has changed in the step's folder since the last release.
pub struct Changes {
    /// As a unified diff.
    patch: Vec<u8>,
    /// The new or changed lines of each file.
    lines: BTreeMap<String, Vec<RangeInclusive<u32>>>,
}

pub struct Invocation {
    pub program: Program,
    pub variables: Vec<(&'static str, String)>,
}

impl Changes {
    pub fn since(job: &Job, release: &LastRelease) -> Result<Self> {
        let scope = &job.scope.run;
        let source = &scope.candidate()?.source;
        let folder = job
            .scope
            .place
            .entry
            .dir
            .under(&source.dir)
            .unwrap_or_default();
        let diff = scope
            .project
            .mirror
            .diff(&release.commit(scope)?, &source.commit, &folder)?;
        Ok(Self {
            patch: diff.patch,
            lines: diff.lines,
        })
    }

    /// Whether `file`, which a report may name from any folder, is one that changed.
    pub fn touch(&self, file: &str) -> bool {
        let ends_with = |long: &str, short: &str| {
            long.strip_suffix(short)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
        };
        self.lines
            .keys()
            .any(|changed| ends_with(changed, file) || ends_with(file, changed))
    }

    /// The arguments that keep `tool` to these changes; none if it has nothing to mutate in them.
    fn arguments(&self, tool: Tool, patch_file: &str) -> Vec<String> {
        let files = || self.lines.iter();
        match tool {
            Tool::CargoMutants => Vec::from_iter(
                files()
                    .any(|(file, _)| file.ends_with(".rs"))
                    .then(|| format!("--in-diff={patch_file}")),
            ),
            Tool::Pit => {
                let class = |file: &str| {
                    Some(
                        pattern!(r"(?:^|/)src/main/[a-z]+/(.+)\.(?:java|kt|scala|groovy)$")
                            .captures(file)?[1]
                            .replace('/', "."),
                    )
                };
                let classes: Vec<String> = files()
                    .filter_map(|(file, _)| class(file))
                    .map(|class| format!("{class},{class}$*,{class}Kt"))
                    .collect();
                // PIT would otherwise look for tests only among the same classes.
                let arguments = [
                    format!("-DtargetClasses={}", classes.join(",")),
                    "-DtargetTests=*".to_owned(),
                    "-DfailWhenNoMutations=false".to_owned(),
                ];
                if classes.is_empty() {
                    Vec::new()
                } else {
                    arguments.into()
                }
            }
            Tool::Stryker => {
                let is_code = |file: &str| pattern!(r"\.([cm]?[jt]sx?|vue|svelte)$").is_match(file);
                let is_other = |file: &str| {
                    pattern!(r"(^|/)(tests?|specs?|__tests__|__mocks__)/|[.-](test|spec|conf|config|d)\.[a-z]+$|(^|/)\.").is_match(file)
                };
                let code = files().filter(|(file, _)| is_code(file) && !is_other(file));
                let ranges: Vec<String> = code
                    .flat_map(|(file, lines)| {
                        lines
                            .iter()
                            .map(move |range| format!("{file}:{}-{}", range.start(), range.end()))
                    })
                    .collect();
                Vec::from_iter(
                    (!ranges.is_empty()).then(|| format!("--mutate={}", ranges.join(","))),
                )
            }
        }
    }
}

impl Tool {
    pub(super) fn report(self) -> &'static str {
        match self {
            Self::CargoMutants => "mutants.out/outcomes.json",
            Self::Pit => "**/pit-reports/**/mutations.xml",
            Self::Stryker => "reports/mutation/mutation.json",
        }
    }

    fn command(self, job: &Job) -> Vec<&'static str> {
        match self {
            Self::CargoMutants => vec!["cargo", "mutants", "--workspace"],
            Self::Pit => {
                let maven = if job.dir().join("mvnw").exists() {
                    "./mvnw"
                } else {
                    "mvn"
                };
                vec![
                    maven,
                    "-B",
                    "test-compile",
                    "org.pitest:pitest-maven:mutationCoverage",
                    "-DoutputFormats=XML",
                ]
            }
            Self::Stryker => vec![
                "npx",
                "--no-install",
                "stryker",
                "run",
                "--reporters=json,clear-text",
            ],
        }
    }
}

/// How to run the analysis; `None` if the changes give it nothing to do.
pub fn invocation(
    job: &Job,
    tool: Option<Tool>,
    run: Option<&Run>,
    changes: Option<&Changes>,
) -> Result<Option<Invocation>> {
    let (mut arguments, mut variables) = (Vec::new(), Vec::new());
    if let Some(changes) = changes {
        let patch_file = job
            .write_beside("changes.diff", &changes.patch)?
            .display()
            .to_string();
        arguments = tool
            .map(|tool| changes.arguments(tool, &patch_file))
            .unwrap_or_default();
        if changes.lines.is_empty() || (tool.is_some() && arguments.is_empty()) {
            return Ok(None);
        }
        variables.push(("SHIPWAY_DIFF_FILE", patch_file));
    }
    if let Part::Shard { index, count } = job.scope.place.job.part {
        arguments.push(format!("--shard={index}/{count}"));
        variables.push(("SHIPWAY_SHARD", format!("{index}/{count}")));
    }
    let usual = || {
        Some(Program::Arguments(
            tool?
                .command(job)
                .into_iter()
                .map(str::to_owned)
                .chain(arguments)
                .collect(),
        ))
    };
    Ok(run
        .map(|run| run.0.clone())
        .or_else(usual)
        .map(|program| Invocation { program, variables }))
}

/// cargo-mutants exits with 2 for survivors and 3 for timeouts, which are the gates' to judge.
///
/// PIT and Stryker exit with 1 for a threshold of their own as for a crash, and both should fail.
pub fn has_finished(tool: Option<Tool>, ending: Ending) -> bool {
    matches!(
        (tool, ending),
        (_, Ending::Code(0)) | (Some(Tool::CargoMutants), Ending::Code(2 | 3))
    )
}
