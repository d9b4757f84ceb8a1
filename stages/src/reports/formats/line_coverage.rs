//! What the JaCoCo and Cobertura readers share. Both count lines, and then check the totals.

use std::sync::Arc;

use shipway_pipeline::support::names::Digest;

use super::xml::Element;
use crate::reports::Coverage;
use crate::reports::coverage::{Correction, LineCounts};

pub fn number<T: std::str::FromStr>(line: &Element, attribute: &str) -> Result<T, String> {
    line.get(attribute)
        .parse()
        .ok_or_else(|| format!("a line has no number in `{attribute}`"))
}

/// Corrects `coverage` if the report's `stated` totals are worse than the lines that it lists.
pub fn apply_totals(coverage: &mut Coverage, stated: LineCounts) {
    let Some(correction) = Correction::between(coverage.counts(), stated) else {
        return;
    };
    let files: Vec<&str> = coverage.files.keys().map(String::as_str).collect();
    let key = if files.is_empty() {
        format!("{} and {}", stated.covered, stated.missed)
    } else {
        Digest::of(&*files.join("\n")).short().to_string()
    };
    coverage.correct([(key, correction)].into());
}

/// Appends a number to `name` if `earlier` other files have the same name.
pub fn disambiguated(name: Arc<str>, earlier: usize) -> Arc<str> {
    if earlier == 0 {
        name
    } else {
        format!("{name} ({})", earlier + 1).into()
    }
}
