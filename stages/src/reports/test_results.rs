//! The results of tests.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use shipway_pipeline::problem::count;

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
    /// The start of the stack trace or output.
    pub details: String,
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

    /// The first line that says what went wrong.
    pub fn reason(&self) -> &str {
        self.message
            .lines()
            .chain(self.details.lines())
            .map(str::trim)
            .find(|line| !line.is_empty())
            .unwrap_or_default()
    }
}

impl Tests {
    /// A test that two reports have counts once, with its worse verdict.
    ///
    /// Two that fail for different reasons both stay: two modules may use one name.
    pub(super) fn merge(&mut self, other: Self) {
        let key = |case: &Case| (case.suite.clone(), case.class.clone(), case.name.clone());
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
            known.entry(key(case)).or_default().push(index);
        }
        for case in other.0 {
            match known.get_mut(&key(&case)).and_then(Vec::pop) {
                Some(twin) if case.fails_unlike(&self.0[twin]) => self.0.push(case),
                Some(twin) if case.verdict > self.0[twin].verdict => self.0[twin] = case,
                Some(_) => {}
                None => self.0.push(case),
            }
        }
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
