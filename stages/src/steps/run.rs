//! The `run` step.

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::definition::Value;
use shipway_pipeline::model::check::Review;
use shipway_pipeline::step::context::{JobContext, StepContext};
use shipway_pipeline::step::{Effect, Outcome, Step, StepSite};
use shipway_pipeline::support::problem::Kind;
use shipway_pipeline::support::process::{ExitReason, Program};
use shipway_pipeline::support::yaml::{Either, Scalar};
use shipway_pipeline::{Problem, Result};

use crate::maven_deploy::{self, Risk};

/// A `sh -e` script, or a list of arguments to run without a shell. Nothing is substituted into it.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(try_from = "Either<String, Arguments>")]
#[schemars(with = "Either<Scalar, Vec<Scalar>>")]
pub struct Run(pub Program);

struct Arguments(Vec<String>);

impl<'de> Deserialize<'de> for Arguments {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let wrong = |_| {
            serde::de::Error::custom(
                "expected a command; quote one that holds `: ` or starts with `{`",
            )
        };
        Vec::deserialize(deserializer).map(Self).map_err(wrong)
    }
}

impl TryFrom<Either<String, Arguments>> for Run {
    type Error = &'static str;

    fn try_from(written: Either<String, Arguments>) -> Result<Self, Self::Error> {
        match written {
            Either::Short(script) if !script.trim().is_empty() => Ok(Self(Program::Script(script))),
            Either::Long(Arguments(arguments)) if !arguments.is_empty() => {
                Ok(Self(Program::Arguments(arguments)))
            }
            _ => Err("there is no command; write it like `run: make test`"),
        }
    }
}

impl Run {
    fn upload_risks(&self, site: &StepSite) -> Vec<Risk> {
        match &self.0 {
            Program::Script(script) => maven_deploy::risks(script, site),
            Program::Arguments(arguments) => maven_deploy::risks(&arguments.join(" "), site),
        }
    }

    /// Warns about a command that can upload, and refuses one whose staging folder a POM overrides.
    fn check_uploads(&self, job: &JobContext) -> Result<()> {
        let site = job.site();
        for risk in self.upload_risks(&site) {
            if risk.is_overridden {
                let message = format!("Maven would upload this build: {}", risk.cause);
                return Err(Problem::failed(message)
                    .at(site.file, site.entry.at.line)
                    .hint(risk.remedy));
            }
            job.warn(&describe(&risk, &site))?;
        }
        Ok(())
    }
}

fn describe(risk: &Risk, site: &StepSite) -> String {
    format!(
        "{}:{}: this Maven command can publish a build that is not promoted: {}; {}",
        site.file, site.entry.at.line, risk.cause, risk.remedy
    )
}

/// Returns an argument as the step's name shows it.
fn quoted(argument: &str) -> String {
    if argument.is_empty() || argument.contains(char::is_whitespace) {
        format!("'{}'", argument.trim())
    } else {
        argument.to_owned()
    }
}

impl Step for Run {
    fn summary(&self) -> String {
        let whole = match &self.0 {
            Program::Script(script) => script.trim().to_owned(),
            Program::Arguments(arguments) => {
                let words: Vec<String> = arguments.iter().map(|word| quoted(word)).collect();
                words.join(" ")
            }
        };
        let first = whole.lines().next().unwrap_or_default();
        if first == whole {
            whole
        } else {
            format!("{first} …")
        }
    }

    fn effect(&self) -> Effect {
        Effect::Unknown
    }

    fn review(&self, context: &StepContext, review: &mut Review) {
        review.actions.push(format!("run `{}`", context.entry.name));
        for (_, value) in &context.entry.env {
            // An earlier step may still export it.
            let may_be_exported = matches!(value, Value::Env(name) if name.starts_with("SHIPWAY_"));
            if !may_be_exported && let Err(problem) = context.value(value) {
                review.check("variables", Err(problem));
            }
        }
    }

    fn warnings(&self, site: &StepSite) -> Vec<String> {
        let risks = self.upload_risks(site);
        risks.iter().map(|risk| describe(risk, site)).collect()
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        self.check_uploads(job)?;
        match job.run(&self.0)? {
            ExitReason::Code(0) => Ok(Outcome::Done),
            ending @ ExitReason::Signal(_) if job.step.is_journalled() => {
                Err(failure(job, ending).with_kind(Kind::Waiting).decision_hint(
                    "find out whether it took effect, then add `--unknown retry` to run it again \
                     or `--unknown skip` to take it as done",
                ))
            }
            ending => Err(failure(job, ending)),
        }
    }
}

/// Returns the problem of a step whose command did not succeed.
pub fn failure(job: &JobContext, ending: ExitReason) -> Problem {
    let entry = job.step.entry;
    let problem = Problem::failed(format!("`{}` {ending}", entry.name))
        .at(&job.step.job.definition_file, entry.at.line);
    match ending {
        ExitReason::Code(127) => {
            problem.hint("a command was not found: install it, or commit the script")
        }
        _ => problem,
    }
}
