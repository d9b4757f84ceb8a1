//! JUnit XML. The `testcase` elements are counted, since suites' totals may count attempts.

use std::io::BufRead;

use super::Flaw;
use super::xml::{Reader, Visit};
use crate::reports::{Case, Tests, Verdict};

const LONGEST_TEXT: usize = 4_000;

pub fn read(reader: Reader<impl BufRead>) -> Result<Tests, Flaw> {
    let (mut cases, mut suites, mut case) = (Vec::new(), Vec::new(), Case::default());
    let mut stack_trace = String::new();
    let start = |text: &str| text[..text.floor_char_boundary(LONGEST_TEXT)].to_owned();
    reader.walk(|visit| {
        match visit {
            Visit::Open(element) if element.name == "testsuite" => {
                suites.push(element.get("name").to_owned())
            }
            Visit::Open(element) if element.name == "testcase" => {
                let (class, name) = (
                    element.get("classname").to_owned(),
                    element.get("name").to_owned(),
                );
                case = Case {
                    suite: suites.last().cloned().unwrap_or_default(),
                    class,
                    name,
                    ..Case::default()
                };
            }
            Visit::Open(_) => {}
            Visit::Close(element, text) => {
                let verdict = match &*element.name {
                    "failure" => Verdict::Failed,
                    "error" => Verdict::Error,
                    "flakyFailure" | "flakyError" => Verdict::Flaky,
                    other => {
                        match other {
                            "testsuite" => drop(suites.pop()),
                            "testcase" => cases.push(std::mem::take(&mut case)),
                            "skipped" if case.verdict == Verdict::Passed => {
                                case.verdict = Verdict::Skipped
                            }
                            "stackTrace" => stack_trace = start(text),
                            _ => {}
                        }
                        return Ok(());
                    }
                };
                let details = if text.is_empty() {
                    std::mem::take(&mut stack_trace)
                } else {
                    start(text)
                };
                if verdict > case.verdict {
                    (case.verdict, case.message, case.details) =
                        (verdict, start(element.get("message")), details);
                }
            }
        }
        Ok(())
    })?;
    Ok(Tests(cases))
}
