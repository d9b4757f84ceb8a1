//! Reads line coverage from JaCoCo's XML.

use std::collections::HashMap;
use std::io::BufRead;
use std::sync::Arc;

use super::error::ParseError;
use super::limits;
use super::line_coverage::{apply_totals, disambiguated, number};
use super::xml::{Element, Reader, Visit};
use crate::reports::Coverage;
use crate::reports::coverage::{LineCounts, is_hit};
use crate::reports::locate::Locator;

#[derive(Default)]
struct Jacoco {
    coverage: Coverage,
    report_name: String,
    /// The path of each open `<group>`, outermost first.
    groups: Vec<String>,
    package: String,
    file: Arc<str>,
    /// How often each name has occurred. Each `<sourcefile>` is a file of its own, even if one in
    /// another group has the same name.
    seen: HashMap<Arc<str>, usize>,
    depth: usize,
    stated: Option<LineCounts>,
}

pub fn read(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Coverage, ParseError> {
    let mut state = Jacoco::default();
    reader.walk(|visit| match visit {
        Visit::Open(element) => state.open(element, locator),
        Visit::Close(element, _) => {
            state.close(element);
            Ok(())
        }
    })?;
    if let Some(stated) = state.stated {
        apply_totals(&mut state.coverage, stated);
    }
    Ok(state.coverage)
}

impl Jacoco {
    fn open(&mut self, element: &Element, locator: &mut Locator) -> Result<(), String> {
        self.depth += 1;
        let name = || limits::path(element.get("name"));
        match &*element.name {
            "report" => name()?.clone_into(&mut self.report_name),
            "group" => {
                let outer = self.groups.last().map_or("", String::as_str);
                let group = format!("{outer}/{}", name()?).into();
                self.groups
                    .push(limits::path(&group)?.trim_start_matches('/').to_owned());
            }
            "package" => name()?.clone_into(&mut self.package),
            "sourcefile" => self.open_file(name()?, locator),
            "line" => {
                let is_covered = element.get("ci").parse().is_some_and(is_hit);
                self.coverage
                    .add(&self.file, number(element, "nr")?, is_covered);
            }
            // The counters directly under the root are the totals of the whole report.
            "counter" if self.depth == 2 && element.get("type").is_one_of(&["LINE"]) => {
                let total = |name| limits::line_total(element.get(name));
                self.stated = Some(LineCounts {
                    covered: total("covered")?.unwrap_or_default().into(),
                    missed: total("missed")?.unwrap_or_default().into(),
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn open_file(&mut self, name: &str, locator: &mut Locator) {
        let path = format!("{}/{name}", self.package);
        let path = path.trim_start_matches('/');
        let located = match self.groups.last() {
            Some(group) => locator.file_in_module(group, path),
            None if self.report_name.is_empty() => locator.file(path),
            // Several modules' reports may have been copied into one folder.
            None => locator
                .find(path)
                .unwrap_or_else(|| locator.file_in_module(&self.report_name, path)),
        };
        let earlier = self.seen.entry(located.clone()).or_default();
        self.file = disambiguated(located, *earlier);
        *earlier += 1;
    }

    fn close(&mut self, element: &Element) {
        self.depth -= 1;
        if element.name == "group" {
            self.groups.pop();
        }
    }
}
