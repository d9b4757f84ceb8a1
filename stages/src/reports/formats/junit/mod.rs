//! Reads JUnit XML. The `testcase` elements are counted, and then checked against the suites'
//! totals.

mod case;
mod suite;

use std::io::BufRead;

use self::case::OpenCase;
use self::suite::Suite;
use super::error::ParseError;
use super::xml::{Element, Reader, Visit};
use crate::reports::text::{Mask, Raw};
use crate::reports::{Case, Report, Tests};

pub fn read(reader: Reader<impl BufRead>, mask: Mask) -> Result<Report, ParseError> {
    let mut state = State {
        mask,
        suites: Vec::new(),
        open_cases: Vec::new(),
        cases: Vec::new(),
        warning: None,
    };
    reader.walk(|visit| {
        match visit {
            Visit::Open(element) => state.open(element),
            Visit::Close(element, text) => state.close(element, text),
        }
        Ok(())
    })?;
    Ok(Report {
        warnings: state.warning.into_iter().collect(),
        ..Tests(state.cases).into()
    })
}

struct State<'a> {
    mask: Mask<'a>,
    /// The open suites, outermost first. `<testsuites>` is one too.
    suites: Vec<Suite>,
    open_cases: Vec<OpenCase>,
    cases: Vec<Case>,
    /// The first harmless mismatch between totals and cases.
    warning: Option<String>,
}

impl State<'_> {
    fn open(&mut self, element: &Element) {
        match (&*element.name, self.suites.last_mut()) {
            ("testsuites" | "testsuite", _) => self.suites.push(Suite::new(element, self.mask)),
            ("testcase", Some(suite)) => {
                self.open_cases
                    .push(OpenCase::new(element, &suite.name, self.mask));
            }
            ("property", Some(suite)) => suite.add_property(element),
            _ => {}
        }
    }

    fn close(&mut self, element: &Element, text: &Raw) {
        match &*element.name {
            "testsuites" | "testsuite" => self.close_suite(),
            "testcase" => {
                if let Some((case, suite)) = self.open_cases.pop().zip(self.suites.last_mut()) {
                    suite.add(case.finish());
                }
            }
            _ => {
                let own = self.suites.last_mut().map(|suite| &mut suite.own);
                if let Some(parent) = self.open_cases.last_mut().or(own) {
                    parent.add_child(element, text, self.mask);
                }
            }
        }
    }

    fn close_suite(&mut self) {
        let Some(suite) = self.suites.pop() else {
            return;
        };
        let finished = suite.finish();
        self.cases.extend(finished.cases);
        self.warning = self.warning.take().or(finished.warning);
        if let Some(outer) = self.suites.last_mut() {
            outer.listed.add(finished.counts);
        }
    }
}
