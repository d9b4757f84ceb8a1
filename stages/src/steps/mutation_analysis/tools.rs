//! What Shipway knows about each tool: its command, its report and its exit codes.

use shipway_pipeline::Result;
use shipway_pipeline::definition::JobPart;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::support::process::{ExitReason, Program};

use super::changes::Changes;
use super::{cargo_mutants, pit, stryker};
use crate::reports::Tool;
use crate::steps::run::Run;

/// Enough to reach past the summary that Maven prints for a large project.
const PIT_LOG_LINES: usize = 500;

pub struct Invocation {
    pub program: Program,
    pub variables: Vec<(&'static str, String)>,
    stryker_hook: Option<stryker::Hook>,
}

impl Tool {
    pub(super) fn report(self) -> &'static str {
        match self {
            Self::CargoMutants => "mutants.out/outcomes.json",
            Self::Pit => "**/pit-reports/**/mutations.xml",
            Self::Stryker => "reports/mutation/mutation.json",
        }
    }

    fn command(self, job: &JobContext) -> Vec<&'static str> {
        match self {
            // It would write its report at the workspace's root, outside the step's directory.
            Self::CargoMutants if cargo_mutants::member_folder(job).is_some() => {
                vec!["cargo", "mutants", "--workspace", "--output=."]
            }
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

/// Returns how to run the analysis, or `None` if the changes leave it nothing to do.
pub fn invocation(
    job: &JobContext,
    tool: Option<Tool>,
    run: Option<&Run>,
    changes: Option<&Changes>,
) -> Result<Option<Invocation>> {
    let mut arguments = Vec::new();
    let mut variables = Vec::new();
    let mut stryker_hook = None;
    if let Some(changes) = changes {
        let patch = match tool {
            Some(Tool::CargoMutants) => cargo_mutants::patch(job, changes),
            _ => changes.patch.clone(),
        };
        let patch_file = job.write_beside("changes.diff", &patch)?;
        let patch_file = patch_file.display().to_string();
        let mut files = changes.lines.keys();
        let has_work = match tool {
            Some(Tool::CargoMutants) => {
                arguments.push(format!("--in-diff={patch_file}"));
                files.any(|file| file.ends_with(".rs"))
            }
            Some(Tool::Pit) => {
                arguments = pit::arguments(job, changes)?;
                !arguments.is_empty()
            }
            Some(Tool::Stryker) => {
                stryker_hook = Some(stryker::Hook::write(job, changes)?);
                files.any(|file| stryker::can_mutate(file))
            }
            None => !changes.is_empty(),
        };
        if !has_work {
            return Ok(None);
        }
        variables.push(("SHIPWAY_DIFF_FILE", patch_file));
    }
    if let JobPart::Shard { index, count } = job.step.job.part {
        arguments.push(format!("--shard={index}/{count}"));
        variables.push(("SHIPWAY_SHARD", format!("{index}/{count}")));
    }
    let mut program = match (run, tool) {
        (Some(run), _) => run.0.clone(),
        (None, Some(tool)) => {
            let command = tool.command(job).into_iter().map(str::to_owned);
            Program::Arguments(command.chain(arguments).collect())
        }
        (None, None) => return Ok(None),
    };
    if let Some(hook) = &stryker_hook {
        program = hook.load_into(program);
    }
    Ok(Some(Invocation {
        program,
        variables,
        stryker_hook,
    }))
}

impl Invocation {
    /// Whether the tool said that its part of the work holds no mutant. It then writes no report.
    ///
    /// A missing report alone proves nothing, because the tool may have written it elsewhere.
    pub fn has_found_nothing(&self, job: &JobContext, tool: Option<Tool>) -> Result<bool> {
        let log_contains = |lines: usize, phrases: &[&str]| {
            let has_phrase = |line: &String| phrases.iter().any(|phrase| line.contains(phrase));
            Ok(job.last_lines(lines)?.iter().any(has_phrase))
        };
        match tool {
            Some(Tool::CargoMutants) => log_contains(
                20,
                &[
                    "No mutants to filter",
                    "No mutants found",
                    "Diff changes no Rust source files",
                ],
            ),
            Some(Tool::Pit) => log_contains(PIT_LOG_LINES, &["No mutations found"]),
            _ => (self.stryker_hook.as_ref()).map_or(Ok(false), stryker::Hook::found_nothing),
        }
    }
}

/// cargo-mutants exits with 2 for survivors and 3 for timeouts, and the thresholds judge those.
///
/// PIT and Stryker exit with 1 both for their own thresholds and for a crash. Both should fail.
pub fn has_finished(tool: Option<Tool>, ending: ExitReason) -> bool {
    matches!(
        (tool, ending),
        (_, ExitReason::Code(0)) | (Some(Tool::CargoMutants), ExitReason::Code(2 | 3))
    )
}
