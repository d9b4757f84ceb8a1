//! Reports of mutation analysis, line coverage and tests, read into one model.

mod coverage;
mod focus;
mod formats;
mod json;
mod locate;
mod masked_copy;
mod mutation;
pub mod page;
mod reason;
pub mod retries;
pub mod stored;
mod test_results;
mod text;
pub mod trend;

use std::collections::{BTreeMap, BTreeSet};

pub use coverage::Coverage;
pub use focus::Focus;
pub use formats::{read, read_bytes, read_masked};
pub use mutation::{Mutant, Mutations, Outcome, Tool};
use serde::Deserialize;
pub use test_results::{Case, Tests, Verdict};
pub use text::Mask;

/// What one or more report files say.
#[derive(Debug, Default, Deserialize)]
#[serde(from = "json::Fields")]
pub struct Report {
    pub mutation: Option<Mutations>,
    pub coverage: Option<Coverage>,
    pub tests: Option<Tests>,
    /// The text of the files that have survivors, where it could be found.
    pub sources: BTreeMap<String, String>,
    /// The reports that could not be read and may be of line coverage.
    pub unread_coverage: BTreeSet<String>,
    /// Why the figures may not tell the whole story.
    pub warnings: BTreeSet<String>,
}

impl Report {
    /// Adds another module's or shard's report, counting nothing twice.
    pub fn merge(&mut self, other: Self) {
        fn join<T>(own: &mut Option<T>, other: Option<T>, merge: fn(&mut T, T)) {
            match (own.as_mut(), other) {
                (Some(own), Some(other)) => merge(own, other),
                (None, other) => *own = other,
                (_, None) => {}
            }
        }
        join(&mut self.mutation, other.mutation, Mutations::merge);
        join(&mut self.coverage, other.coverage, Coverage::merge);
        join(&mut self.tests, other.tests, Tests::merge);
        self.sources.extend(other.sources);
        self.unread_coverage.extend(other.unread_coverage);
        self.warnings.extend(other.warnings);
    }

    /// The mutation score, if it is of all the code.
    pub fn whole_score(&self) -> Option<f64> {
        let whole = self.mutation.as_ref().filter(|all| !all.is_partial);
        whole?.exact_score()
    }

    /// Line coverage, if every report of it could be read.
    pub fn whole_coverage(&self) -> Option<f64> {
        if !self.unread_coverage.is_empty() {
            return None;
        }
        self.coverage.as_ref()?.percent()
    }
}

/// A percentage for people. It is never rounded up to 100, nor shown with needless zeros.
pub fn percent(value: f64) -> String {
    let shown = if value < 100.0 {
        value.min(99.99)
    } else {
        value
    };
    format!(
        "{}%",
        format!("{shown:.2}")
            .trim_end_matches('0')
            .trim_end_matches('.')
    )
}

fn share(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| 100.0 * part as f64 / whole as f64)
}

/// The folder of a source file, which stands for its package or module.
fn module(file: &str) -> &str {
    file.rsplit_once('/').map_or(".", |(folder, _)| folder)
}
