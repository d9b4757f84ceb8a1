//! Reads line coverage from Cobertura's XML.

use std::collections::{HashMap, HashSet};
use std::io::BufRead;
use std::sync::Arc;

use super::error::ParseError;
use super::limits;
use super::line_coverage::{apply_totals, disambiguated, number};
use super::xml::{Element, Reader, Visit};
use crate::reports::Coverage;
use crate::reports::coverage::{LineCounts, is_hit};
use crate::reports::locate::{Locator, SourceFolders};
use crate::reports::text::fingerprint;

/// Tools truncate `line-rate` to as few as two decimals.
const RATE_PRECISION: f64 = 0.01;
const MAX_SOURCES: usize = 10_000;

#[derive(Default)]
struct Cobertura {
    coverage: Coverage,
    sources: SourceFolders,
    package: u64,
    file: Arc<str>,
    /// The files that each `filename` has stood for so far.
    same_named: HashMap<String, SameNamedFiles>,
    is_in_method: bool,
    /// Methods repeat lines of their class, or add their own first line, so these count only
    /// where the class lists none.
    method_lines: Vec<(u32, bool)>,
    has_class_lines: bool,
    stated: Option<LineCounts>,
    rate: Option<f64>,
}

struct SameNamedFiles {
    /// The project's files of this name, one for each source folder that has it.
    found: Vec<Arc<str>>,
    /// The index of the file that is being listed, with its package and its classes.
    current: usize,
    package: u64,
    classes: HashSet<u64>,
}

pub fn read(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Coverage, ParseError> {
    let mut state = Cobertura::default();
    reader.walk(|visit| match visit {
        Visit::Open(element) => state.open(element, locator),
        Visit::Close(element, text) => {
            match &*element.name {
                "source" if state.sources.count() == MAX_SOURCES => {
                    return Err(format!("it is over the limit of {MAX_SOURCES} sources"));
                }
                "source" => locator.add_source(&mut state.sources, limits::path(text)?.trim()),
                "methods" => state.is_in_method = false,
                "class" => state.close_class(),
                _ => {}
            }
            Ok(())
        }
    })?;
    if let Some(stated) = state.stated.or_else(|| state.counts_by_rate()) {
        apply_totals(&mut state.coverage, stated);
    }
    Ok(state.coverage)
}

impl Cobertura {
    fn open(&mut self, element: &Element, locator: &mut Locator) -> Result<(), String> {
        match &*element.name {
            "coverage" => {
                let covered = limits::line_total(element.get("lines-covered"))?;
                let total = limits::line_total(element.get("lines-valid"))?;
                self.stated = covered
                    .zip(total.filter(|total| *total > 0))
                    .map(|(covered, total)| LineCounts::of_total(covered, total));
                self.rate = element.get("line-rate").parse();
            }
            "package" => self.package = fingerprint(element.get("name")),
            "class" => self.file = self.file_of(element, locator)?,
            "methods" => self.is_in_method = true,
            "line" if self.is_in_method => {
                let is_covered = element.get("hits").parse().is_some_and(is_hit);
                let line = element.get("number").parse();
                self.method_lines
                    .extend(line.map(|line| (line, is_covered)));
            }
            "line" => {
                let line = number(element, "number")?;
                let is_covered = is_hit(number(element, "hits")?);
                self.coverage.add(&self.file, line, is_covered);
                self.has_class_lines = true;
            }
            _ => {}
        }
        Ok(())
    }

    /// Returns the file of a class. With several source folders, a `filename` that repeats in
    /// another package, or for the same class, is a different folder's file.
    fn file_of(&mut self, class: &Element, locator: &mut Locator) -> Result<Arc<str>, String> {
        let name = limits::path(class.get("filename"))?;
        let same_named = self
            .same_named
            .entry(name.to_owned())
            .or_insert_with(|| SameNamedFiles {
                found: locator.files_under(&self.sources, name),
                current: 0,
                package: self.package,
                classes: Default::default(),
            });
        let class = fingerprint(class.get("name"));
        let is_ambiguous =
            self.sources.count() > 1 && same_named.found.len() != 1 && !name.starts_with('/');
        if is_ambiguous
            && (same_named.package != self.package || same_named.classes.contains(&class))
        {
            same_named.current += 1;
            same_named.package = self.package;
            same_named.classes = Default::default();
        }
        same_named.classes.insert(class);
        Ok(match same_named.found.get(same_named.current) {
            Some(found) => found.clone(),
            None => disambiguated(
                locator.file_outside(&self.sources, name),
                same_named.current,
            ),
        })
    }

    fn close_class(&mut self) {
        let method_lines = std::mem::take(&mut self.method_lines);
        if !std::mem::take(&mut self.has_class_lines) {
            for (line, is_covered) in method_lines {
                self.coverage.add(&self.file, line, is_covered);
            }
        }
    }

    /// Derives totals from `line-rate`, if that is lower than the listed lines by more than
    /// rounding.
    fn counts_by_rate(&self) -> Option<LineCounts> {
        let rate = self.rate?;
        let total = self.coverage.total();
        let is_lower = rate + RATE_PRECISION < self.coverage.percent()? / 100.0;
        let covered = ((rate + RATE_PRECISION / 100.0) * total as f64) as u32;
        is_lower.then(|| LineCounts::of_total(covered, total as u32))
    }
}
