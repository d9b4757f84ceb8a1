//! Test cases and their verdicts, merged from any number of reports.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};
use shipway_pipeline::support::problem::count;

/// The result of a test. The variants are ordered from best to worst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Skipped,
    #[default]
    Passed,
    /// It passed, but not at the first try.
    Flaky,
    Failed,
    Error,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Case {
    pub suite: String,
    pub class: String,
    pub name: String,
    pub verdict: Verdict,
    pub message: String,
    /// The stack trace. Like the other texts, it is shortened if it is long.
    pub details: String,
    /// This is extracted before the texts are shortened. Read it with [`Case::reason`].
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(super) reason: String,
    /// What a failed or flaky test printed, or else what its suite did.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub stdout: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub stderr: String,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Tests(pub Vec<Case>);

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Skipped => "skipped",
            Self::Passed => "passed",
            Self::Flaky => "flaky",
            Self::Failed => "failed",
            Self::Error => "error",
        }
    }
}

impl Case {
    pub fn title(&self) -> String {
        let prefix = if self.class.is_empty() {
            &self.suite
        } else {
            &self.class
        };
        if prefix.is_empty() || self.name.starts_with(prefix) {
            self.name.clone()
        } else {
            format!("{prefix} {}", self.name)
        }
    }

    fn fails_differently_from(&self, other: &Self) -> bool {
        self.verdict.min(other.verdict) >= Verdict::Failed && self.reason() != other.reason()
    }

    /// The one line that says what went wrong.
    pub fn reason(&self) -> &str {
        if self.reason.is_empty() {
            super::reason::find(&self.message, &self.details)
        } else {
            &self.reason
        }
    }

    fn key(&self) -> (String, String, String) {
        (self.suite.clone(), self.class.clone(), self.name.clone())
    }
}

impl Tests {
    /// Adds another report's cases. A test that both have counts once, with its worse verdict.
    ///
    /// If it fails for different reasons, both cases are kept, because two modules may use one
    /// name.
    pub(super) fn merge(&mut self, other: Self) {
        let suites: HashSet<&str> = other.0.iter().map(|case| &*case.suite).collect();
        let mut known: HashMap<_, Vec<usize>> = HashMap::new();
        for (index, case) in self.0.iter().enumerate().rev() {
            if suites.contains(&*case.suite) {
                known.entry(case.key()).or_default().push(index);
            }
        }
        for case in other.0 {
            match known.get_mut(&case.key()).and_then(Vec::pop) {
                Some(duplicate) if case.fails_differently_from(&self.0[duplicate]) => {
                    self.0.push(case)
                }
                Some(duplicate) if case.verdict > self.0[duplicate].verdict => {
                    self.0[duplicate] = case
                }
                Some(_) => {}
                None => self.0.push(case),
            }
        }
    }

    /// Marks as flaky the tests that pass here and are among the `failures` of an earlier attempt.
    ///
    /// Returns those of `failures` that have no result here.
    pub(super) fn mark_flaky(&mut self, failures: Vec<Case>) -> Vec<Case> {
        let mut earlier: HashMap<_, Vec<Case>> = HashMap::new();
        for case in failures {
            earlier.entry(case.key()).or_default().push(case);
        }
        // Of two tests with one name, the one that still fails is the one that failed before.
        for case in self.troubled() {
            if let Some(failures) = earlier.get_mut(&case.key()) {
                failures.pop();
            }
        }
        for case in &mut self.0 {
            if case.verdict == Verdict::Passed
                && let Some(failure) = earlier.get_mut(&case.key()).and_then(Vec::pop)
            {
                *case = Case {
                    verdict: Verdict::Flaky,
                    ..failure
                };
            }
        }
        earlier.into_values().flatten().collect()
    }

    pub fn count(&self, verdict: Verdict) -> usize {
        self.0.iter().filter(|case| case.verdict == verdict).count()
    }

    /// The failed and flaky tests, worst first.
    pub fn troubled(&self) -> Vec<&Case> {
        let mut troubled: Vec<&Case> = self
            .0
            .iter()
            .filter(|case| case.verdict > Verdict::Passed)
            .collect();
        troubled.sort_by_key(|case| std::cmp::Reverse(case.verdict));
        troubled
    }

    pub fn summary(&self) -> String {
        let mut summary = count(self.0.len(), "test");
        for verdict in [
            Verdict::Passed,
            Verdict::Failed,
            Verdict::Error,
            Verdict::Flaky,
            Verdict::Skipped,
        ] {
            let number = self.count(verdict);
            if number > 0 {
                summary += &format!(", {number} {}", verdict.word());
            }
        }
        summary
    }
}
