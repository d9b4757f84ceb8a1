//! Line coverage, merged from any number of reports.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::percent::{percent, percentage};

/// For each file, whether each executable line ran.
pub type Files = BTreeMap<String, BTreeMap<u32, bool>>;
/// Corrections, keyed by the file or set of files whose totals they come from.
pub type Corrections = BTreeMap<String, Correction>;

#[derive(Debug, Default)]
pub struct Coverage {
    pub files: Files,
    pub(super) corrections: Corrections,
}

/// What must be added to the lines that a report lists to get the totals that it states.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Correction {
    covered: i64,
    missed: i64,
}

impl Correction {
    /// Returns `None` unless the totals have more missed lines, or fewer covered ones, than are
    /// listed.
    pub(super) fn between(listed: LineCounts, stated: LineCounts) -> Option<Self> {
        let correction = Self {
            covered: stated.covered - listed.covered,
            missed: stated.missed - listed.missed,
        };
        (correction.missed > 0 || correction.covered < 0).then_some(correction)
    }

    /// Two reports on the same files are corrected once, by the worse of their corrections.
    pub(super) fn add_to(self, corrections: &mut Corrections, key: String) {
        let known = corrections.entry(key).or_insert(self);
        known.covered = known.covered.min(self.covered);
        known.missed = known.missed.max(self.missed);
    }
}

#[derive(Clone, Copy, Default, Hash)]
pub(super) struct LineCounts {
    pub covered: i64,
    pub missed: i64,
}

impl LineCounts {
    pub fn of_total(covered: u32, total: u32) -> Self {
        Self {
            covered: covered.min(total).into(),
            missed: total.saturating_sub(covered).into(),
        }
    }

    pub fn of_lines<'a>(lines: impl Iterator<Item = &'a bool>) -> Self {
        let mut counts = Self::default();
        for &is_covered in lines {
            counts.covered += i64::from(is_covered);
            counts.missed += i64::from(!is_covered);
        }
        counts
    }
}

/// Whether a hit count means that the line ran. A race between counters can make it negative.
pub(super) fn is_hit(hits: f64) -> bool {
    hits > 0.0
}

impl Coverage {
    /// Records a line. If several reports or classes list it, it is covered if any of them ran it.
    pub(super) fn add(&mut self, file: &str, line: u32, is_covered: bool) {
        if let Some(lines) = self.files.get_mut(file) {
            *lines.entry(line).or_default() |= is_covered;
        } else {
            self.files
                .insert(file.to_owned(), [(line, is_covered)].into());
        }
    }

    /// Applies the corrections from one report's totals, if they lower its coverage.
    pub(super) fn correct(&mut self, corrections: Corrections) {
        let listed = self.percent().unwrap_or(100.0);
        self.corrections = corrections;
        if !self.percent().is_some_and(|stated| stated < listed) {
            self.corrections.clear();
        }
    }

    pub(super) fn merge(&mut self, other: Self) {
        for (file, lines) in other.files {
            for (line, is_covered) in lines {
                self.add(&file, line, is_covered);
            }
        }
        for (key, correction) in other.corrections {
            correction.add_to(&mut self.corrections, key);
        }
    }

    pub(super) fn counts(&self) -> LineCounts {
        let mut counts = LineCounts::of_lines(self.files.values().flat_map(BTreeMap::values));
        for correction in self.corrections.values() {
            counts.covered = counts.covered.saturating_add(correction.covered);
            counts.missed = counts.missed.saturating_add(correction.missed);
        }
        LineCounts {
            covered: counts.covered.max(0),
            missed: counts.missed.max(0),
        }
    }

    pub fn covered(&self) -> usize {
        self.counts().covered as usize
    }

    pub fn total(&self) -> usize {
        let counts = self.counts();
        counts.covered.saturating_add(counts.missed) as usize
    }

    pub fn percent(&self) -> Option<f64> {
        percentage(self.covered(), self.total())
    }

    pub fn summary(&self) -> String {
        let Some(value) = self.percent() else {
            return "line coverage has no result: the report lists no line".to_owned();
        };
        let basis = if self.corrections.is_empty() {
            ""
        } else {
            ", by the report's own totals, which are worse than the lines that it lists"
        };
        format!(
            "line coverage {} = {} covered / {} lines{basis}",
            percent(value),
            self.covered(),
            self.total()
        )
    }
}
