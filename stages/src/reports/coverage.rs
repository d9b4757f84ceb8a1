//! Line coverage.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{percent, share};

/// Whether each line that could run did, by file.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Coverage(pub BTreeMap<String, BTreeMap<u32, bool>>);

impl Coverage {
    /// A line that several reports or classes list is one line, covered if any of them ran it.
    pub(super) fn add(&mut self, file: &str, line: u32, is_covered: bool) {
        match self.0.get_mut(file) {
            Some(lines) => *lines.entry(line).or_default() |= is_covered,
            None => drop(self.0.insert(file.to_owned(), [(line, is_covered)].into())),
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        for (file, lines) in other.0 {
            lines
                .into_iter()
                .for_each(|(line, is_covered)| self.add(&file, line, is_covered));
        }
    }

    pub fn covered(&self) -> usize {
        self.0
            .values()
            .flat_map(BTreeMap::values)
            .filter(|&&is_covered| is_covered)
            .count()
    }

    pub fn total(&self) -> usize {
        self.0.values().map(BTreeMap::len).sum()
    }

    pub fn percent(&self) -> Option<f64> {
        share(self.covered(), self.total())
    }

    pub fn summary(&self) -> String {
        match self.percent() {
            Some(share) => format!(
                "line coverage {} = {} covered / {} lines",
                percent(share),
                self.covered(),
                self.total()
            ),
            None => "line coverage has no result: the report lists no line".to_owned(),
        }
    }
}
