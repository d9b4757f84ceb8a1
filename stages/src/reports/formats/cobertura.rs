//! Line coverage in XML: JaCoCo's and Cobertura's. Both are counted from their lines, and then
//! checked against their totals.

use std::collections::HashMap;
use std::io::BufRead;
use std::sync::Arc;

use shipway_pipeline::support::names::Digest;

use super::xml::{Element, Reader, Visit};
use super::{Flaw, limits};
use crate::reports::Coverage;
use crate::reports::coverage::{Correction, LineCounts, is_hit};
use crate::reports::locate::{Locator, SourceFolders};
use crate::reports::text::fingerprint;

/// Producers cut `line-rate` to as few as two decimals.
const RATE_PRECISION: f64 = 0.01;
const MAX_SOURCES: usize = 10_000;

fn number<T: std::str::FromStr>(line: &Element, attribute: &str) -> Result<T, String> {
    line.get(attribute)
        .parse()
        .ok_or_else(|| format!("a line has no number in `{attribute}`"))
}

fn check_totals(coverage: &mut Coverage, stated: LineCounts) {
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

/// The name of the file that follows `earlier` other files called `name`.
fn numbered(name: Arc<str>, earlier: usize) -> Arc<str> {
    if earlier == 0 {
        name
    } else {
        format!("{name} ({})", earlier + 1).into()
    }
}

/// Each `<sourcefile>` is a file of its own, although those of two groups may have one name.
pub fn jacoco(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Coverage, Flaw> {
    let mut coverage = Coverage::default();
    let mut report_name = String::new();
    let mut groups: Vec<String> = Vec::new();
    let mut package = String::new();
    let mut file: Arc<str> = "".into();
    let mut seen: HashMap<Arc<str>, usize> = HashMap::new();
    let mut depth = 0;
    let mut stated = None;
    reader.walk(|visit| {
        let element = match visit {
            Visit::Open(element) => element,
            Visit::Close(element, _) => {
                depth -= 1;
                if element.name == "group" {
                    groups.pop();
                }
                return Ok(());
            }
        };
        depth += 1;
        let name = || limits::path(element.get("name"));
        match &*element.name {
            "report" => name()?.clone_into(&mut report_name),
            "group" => {
                let outer = groups.last().map_or("", String::as_str);
                let group = format!("{outer}/{}", name()?).into();
                groups.push(limits::path(&group)?.trim_start_matches('/').to_owned());
            }
            "package" => name()?.clone_into(&mut package),
            "sourcefile" => {
                let path = format!("{package}/{}", name()?);
                let path = path.trim_start_matches('/');
                let located = match groups.last() {
                    Some(group) => locator.file_in_module(group, path),
                    None if report_name.is_empty() => locator.file(path),
                    // Several modules' reports may have been copied into one folder.
                    None => locator
                        .find(path)
                        .unwrap_or_else(|| locator.file_in_module(&report_name, path)),
                };
                let earlier = seen.entry(located.clone()).or_default();
                file = numbered(located, *earlier);
                *earlier += 1;
            }
            "line" => {
                let is_covered = element.get("ci").parse().is_some_and(is_hit);
                coverage.add(&file, number(element, "nr")?, is_covered);
            }
            "counter" if depth == 2 && element.get("type").is_one_of(&["LINE"]) => {
                let total = |name| limits::line_total(element.get(name));
                stated = Some(LineCounts {
                    covered: total("covered")?.unwrap_or_default().into(),
                    missed: total("missed")?.unwrap_or_default().into(),
                });
            }
            _ => {}
        }
        Ok(())
    })?;
    if let Some(stated) = stated {
        check_totals(&mut coverage, stated);
    }
    Ok(coverage)
}

#[derive(Default)]
struct Cobertura {
    coverage: Coverage,
    sources: SourceFolders,
    package: u64,
    file: Arc<str>,
    /// The files that each `filename` has stood for so far.
    namesakes: HashMap<String, Namesakes>,
    is_in_method: bool,
    /// Methods repeat lines of their class, or add their own first line, so these count only
    /// where the class lists none.
    method_lines: Vec<(u32, bool)>,
    has_class_lines: bool,
    stated: Option<LineCounts>,
    rate: Option<f64>,
}

struct Namesakes {
    /// The project's files of this name, one for each source folder that has it.
    found: Vec<Arc<str>>,
    /// The index of the file that is being listed, with its package and its classes.
    current: usize,
    package: u64,
    classes: std::collections::HashSet<u64>,
}

pub fn cobertura(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Coverage, Flaw> {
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
        check_totals(&mut state.coverage, stated);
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

    /// With several source folders, a `filename` that comes again in another package, or for the
    /// same class, is another folder's file.
    fn file_of(&mut self, class: &Element, locator: &mut Locator) -> Result<Arc<str>, String> {
        let name = limits::path(class.get("filename"))?;
        let namesakes = self
            .namesakes
            .entry(name.to_owned())
            .or_insert_with(|| Namesakes {
                found: locator.files_under(&self.sources, name),
                current: 0,
                package: self.package,
                classes: Default::default(),
            });
        let class = fingerprint(class.get("name"));
        let is_ambiguous =
            self.sources.count() > 1 && namesakes.found.len() != 1 && !name.starts_with('/');
        if is_ambiguous && (namesakes.package != self.package || namesakes.classes.contains(&class))
        {
            namesakes.current += 1;
            namesakes.package = self.package;
            namesakes.classes = Default::default();
        }
        namesakes.classes.insert(class);
        Ok(match namesakes.found.get(namesakes.current) {
            Some(found) => found.clone(),
            None => numbered(locator.file_outside(&self.sources, name), namesakes.current),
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

    /// For a report that states no counts, and a rate that is lower than rounding explains.
    fn counts_by_rate(&self) -> Option<LineCounts> {
        let rate = self.rate?;
        let total = self.coverage.total();
        let is_lower = rate + RATE_PRECISION < self.coverage.percent()? / 100.0;
        let covered = ((rate + RATE_PRECISION / 100.0) * total as f64) as u32;
        is_lower.then(|| LineCounts::of_total(covered, total as u32))
    }
}
