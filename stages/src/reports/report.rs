//! The combined content of one or more report files.

use std::collections::{BTreeMap, BTreeSet};

use super::coverage::Coverage;
use super::mutation::Mutations;
use super::test_results::Tests;

/// What one or more report files say.
#[derive(Debug, Default)]
pub struct Report {
    pub mutation: Option<Mutations>,
    pub coverage: Option<Coverage>,
    pub tests: Option<Tests>,
    /// The text of the files that have survivors, where it could be found.
    pub sources: BTreeMap<String, String>,
    /// The reports that could not be read and may be of line coverage.
    pub unread_coverage: BTreeSet<String>,
    /// Reasons why the figures may be incomplete.
    pub warnings: BTreeSet<String>,
}

impl Report {
    /// Adds another module's or shard's report, counting nothing twice.
    pub fn merge(&mut self, other: Self) {
        merge_optional(&mut self.mutation, other.mutation, Mutations::merge);
        merge_optional(&mut self.coverage, other.coverage, Coverage::merge);
        merge_optional(&mut self.tests, other.tests, Tests::merge);
        self.sources.extend(other.sources);
        self.unread_coverage.extend(other.unread_coverage);
        self.warnings.extend(other.warnings);
    }

    /// Returns the mutation score, unless the analysis covered only the changed code.
    pub fn whole_score(&self) -> Option<f64> {
        let mutations = self.mutation.as_ref()?;
        if mutations.is_partial {
            return None;
        }
        mutations.exact_score()
    }

    /// Returns the line coverage, unless a coverage report could not be read.
    pub fn whole_coverage(&self) -> Option<f64> {
        if !self.unread_coverage.is_empty() {
            return None;
        }
        self.coverage.as_ref()?.percent()
    }
}

fn merge_optional<T>(target: &mut Option<T>, other: Option<T>, merge: fn(&mut T, T)) {
    let Some(other) = other else { return };
    match target {
        Some(target) => merge(target, other),
        None => *target = Some(other),
    }
}

impl From<Mutations> for Report {
    fn from(mutation: Mutations) -> Self {
        Self {
            mutation: Some(mutation),
            ..Self::default()
        }
    }
}

impl From<Coverage> for Report {
    fn from(coverage: Coverage) -> Self {
        Self {
            coverage: Some(coverage),
            ..Self::default()
        }
    }
}

impl From<Tests> for Report {
    fn from(tests: Tests) -> Self {
        Self {
            tests: Some(tests),
            ..Self::default()
        }
    }
}
