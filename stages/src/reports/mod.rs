//! Reports of mutation analysis, line coverage and tests, read into one model.

mod coverage;
mod focus;
mod formats;
mod locate;
mod mutation;
pub mod page;
pub mod stored;
mod test_results;

use std::collections::{BTreeMap, BTreeSet};

pub use coverage::Coverage;
pub use focus::Focus;
pub use formats::read;
pub use mutation::{Mutant, Mutations, Outcome, Tool};
use serde::{Deserialize, Serialize};
pub use test_results::{Case, Tests, Verdict};

/// What one or more report files say. Runs store it as JSON, so its fields are a released format.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Report {
    pub mutation: Option<Mutations>,
    pub coverage: Option<Coverage>,
    pub tests: Option<Tests>,
    /// The text of the files that have survivors, where it could be found.
    pub sources: BTreeMap<String, String>,
    /// The reports that could not be read and may be of line coverage.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub unread_coverage: BTreeSet<String>,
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
