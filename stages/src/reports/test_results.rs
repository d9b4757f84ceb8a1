//! The results of tests.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use shipway_pipeline::support::problem::count;

/// From best to worst.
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
    /// Found before the texts were shortened. Read it with [`Case::reason`].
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
        let holder = if self.class.is_empty() {
            &self.suite
        } else {
            &self.class
        };
        if holder.is_empty() || self.name.starts_with(holder) {
            self.name.clone()
        } else {
            format!("{holder} {}", self.name)
        }
    }

    fn fails_unlike(&self, other: &Self) -> bool {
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
    /// A test that two reports have counts once, with its worse verdict.
    ///
    /// Two that fail for different reasons both stay: two modules may use one name.
    pub(super) fn merge(&mut self, other: Self) {
        let suites: std::collections::HashSet<&str> =
            other.0.iter().map(|case| &*case.suite).collect();
        let mut known: HashMap<_, Vec<usize>> = HashMap::new();
        for (index, case) in self
            .0
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, case)| suites.contains(&*case.suite))
        {
            known.entry(case.key()).or_default().push(index);
        }
        for case in other.0 {
            match known.get_mut(&case.key()).and_then(Vec::pop) {
                Some(twin) if case.fails_unlike(&self.0[twin]) => self.0.push(case),
                Some(twin) if case.verdict > self.0[twin].verdict => self.0[twin] = case,
                Some(_) => {}
                None => self.0.push(case),
            }
        }
    }

    /// Marks as flaky the tests that pass here and are among the `failures` of an earlier attempt.
    ///
    /// Gives those of `failures` that have no result here.
    pub(super) fn mark_flaky(&mut self, failures: Vec<Case>) -> Vec<Case> {
        let mut earlier: HashMap<_, Vec<Case>> = HashMap::new();
        for case in failures {
            earlier.entry(case.key()).or_default().push(case);
        }
        // Of two tests with one name, the one that still fails is the one that failed before.
        for case in self.troubled() {
            earlier.get_mut(&case.key()).and_then(Vec::pop);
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
        let verdicts = [
            Verdict::Passed,
            Verdict::Failed,
            Verdict::Error,
            Verdict::Flaky,
            Verdict::Skipped,
        ]
        .map(|verdict| (self.count(verdict), verdict.word()));
        verdicts
            .iter()
            .filter(|(number, _)| *number > 0)
            .fold(count(self.0.len(), "test"), |text, (number, word)| {
                format!("{text}, {number} {word}")
            })
    }
}
