//! What Shipway knows of each tool: its command, its report and its exit codes.

use shipway_pipeline::Result;
use shipway_pipeline::definition::Part;
use shipway_pipeline::job::Job;
use shipway_pipeline::process::{Ending, Program};

use super::changes::Changes;
use crate::reports::Tool;
use crate::steps::run::Run;

pub struct Invocation {
    pub program: Program,
    pub variables: Vec<(&'static str, String)>,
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
            .map(|tool| changes.arguments(job, tool, &patch_file))
            .unwrap_or_default();
        if changes.is_empty() || (tool.is_some() && arguments.is_empty()) {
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

/// Given a part of the work that holds no mutant, cargo-mutants writes no report.
///
/// A command of the user's may also have put it elsewhere, so there only the tool's word counts.
pub fn has_found_nothing(job: &Job, tool: Option<Tool>, run: Option<&Run>) -> Result<bool> {
    let says_so = |line: &String| {
        [
            "No mutants to filter",
            "No mutants found",
            "Diff changes no Rust source files",
        ]
        .iter()
        .any(|words| line.contains(words))
    };
    Ok(tool == Some(Tool::CargoMutants)
        && (run.is_none() || job.last_lines(20)?.iter().any(says_so)))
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
