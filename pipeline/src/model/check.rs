//! The checks that run before anything irreversible is done.

use serde::{Deserialize, Serialize};

use crate::support::names::Name;
use crate::{Problem, Result};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Check {
    pub name: String,
    /// The stage of the step that made the check.
    pub stage: Option<Name>,
    pub verdict: Verdict,
    /// Whether it failed only because a secret has not been provided yet.
    #[serde(skip)]
    pub awaits_secret: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Passed(String),
    /// Passed, with a warning for the user.
    Warning(String),
    /// The check does not apply. Holds the reason.
    Skipped(String),
    Failed(Problem),
}

/// The actions of a plan, and the checks that say whether it is safe to run.
#[derive(Debug, Clone, Default)]
pub struct Review {
    /// One line for each action.
    pub actions: Vec<String>,
    pub checks: Vec<Check>,
    /// Some files do not exist yet, so the review must be repeated before publishing.
    pub is_partial: bool,
}

impl Check {
    pub fn problem(&self) -> Option<&Problem> {
        match &self.verdict {
            Verdict::Failed(problem) => Some(problem),
            _ => None,
        }
    }
}

impl Review {
    pub fn add(&mut self, name: &str, verdict: Verdict) {
        self.checks.push(Check {
            name: name.to_owned(),
            stage: None,
            verdict,
            awaits_secret: false,
        });
    }

    pub(crate) fn await_secret(&mut self, name: &str, problem: Problem) {
        self.checks.push(Check {
            name: name.to_owned(),
            stage: None,
            verdict: Verdict::Failed(problem),
            awaits_secret: true,
        });
    }

    /// Adds a check that passed with a finding, or failed with a problem.
    pub fn check(&mut self, name: &str, result: Result<String>) {
        self.add(name, result.map_or_else(Verdict::Failed, Verdict::Passed));
    }

    /// Adds a failed check for each problem, or one that passed if there is none.
    pub fn check_all(&mut self, name: &str, problems: Vec<Problem>, finding: String) {
        if problems.is_empty() {
            self.add(name, Verdict::Passed(finding));
        }
        for problem in problems {
            self.add(name, Verdict::Failed(problem));
        }
    }

    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        self.checks.iter().filter_map(Check::problem)
    }

    /// Returns the problem that decides the exit code. The order is: cancelled, bad configuration,
    /// failed, waiting.
    pub fn refusal(&self) -> Option<&Problem> {
        use crate::support::problem::Kind::{Cancelled, Failed, Usage, Waiting};
        [Cancelled, Usage, Failed, Waiting]
            .iter()
            .find_map(|kind| self.problems().find(|problem| problem.kind == *kind))
    }

    /// Returns the deciding problem as an error, for a step that repeats its review when it runs.
    pub fn into_result(self) -> Result<()> {
        self.refusal().cloned().map_or(Ok(()), Err)
    }
}
