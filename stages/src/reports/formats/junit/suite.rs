//! Reads one `<testsuite>`: its repeated cases, its own outcome and its totals.

use std::collections::{HashMap, HashSet};

use shipway_pipeline::support::problem::count;

use super::case::{Counts, ListedCase, MAX_TEXT, OpenCase, masked_name};
use crate::reports::formats::xml::Element;
use crate::reports::text::Mask;
use crate::reports::{Case, Verdict};

/// The name of the case that stands for a suite's own outcome.
const WHOLE_SUITE: &str = "(the suite)";
/// How many failed cases get a copy of their suite's output.
const CASES_WITH_SUITE_OUTPUT: usize = 20;
const GRADLE_ATTRIBUTES: [&str; 8] = [
    "name",
    "tests",
    "skipped",
    "failures",
    "errors",
    "timestamp",
    "hostname",
    "time",
];

/// The test runners whose reports need special handling.
#[derive(Clone, Copy, PartialEq)]
enum Producer {
    /// Its `tests` counts assertions.
    Catch2,
    Go,
    Gradle,
    Pytest,
    Other,
}

/// What it means that a suite has one name twice.
#[derive(Clone, Copy, PartialEq)]
enum Repeat {
    /// They may be two tests, so a pass does not cancel a failure.
    AnotherTest,
    /// One test ran again.
    AnotherRun,
    /// One test ran again because it had failed, which the earlier case need not show.
    Retry,
}

pub struct Suite {
    pub name: String,
    /// The suite's own outcome and output, from the children that are not in a case.
    pub own: OpenCase,
    /// The counts of its cases and nested suites.
    pub listed: Counts,
    cases: Vec<(u64, Case)>,
    producer: Producer,
    tests: Option<u64>,
    failures: Option<u64>,
    errors: Option<u64>,
    skipped: u64,
}

pub struct Finished {
    pub cases: Vec<Case>,
    /// What an outer suite's totals may count for this one.
    pub counts: Counts,
    pub warning: Option<String>,
}

impl Suite {
    pub fn new(element: &Element, mask: Mask) -> Self {
        // The cast saturates, so a total that is too large still says that something failed.
        let total = |name| element.get(name).parse::<f64>().map(|total| total as u64);
        let producer = if element.get("name").is_one_of(&["pytest"]) {
            Producer::Pytest
        } else if element.get("hostname").is_one_of(&["tbd"]) {
            Producer::Catch2
        } else if element.attribute_names().eq(GRADLE_ATTRIBUTES) {
            Producer::Gradle
        } else {
            Producer::Other
        };
        let skipped = ["skipped", "skips", "skip", "disabled", "ignored"].map(total);
        Self {
            name: masked_name(element, "name", mask),
            own: OpenCase::new(element, "", mask),
            listed: Counts::default(),
            cases: Vec::new(),
            producer,
            tests: total("tests"),
            failures: total("failures"),
            errors: total("errors"),
            skipped: skipped.into_iter().flatten().max().unwrap_or_default(),
        }
    }

    pub fn add_property(&mut self, property: &Element) {
        if property.get("name").is_one_of(&["go.version"]) {
            self.producer = Producer::Go;
        }
    }

    pub fn add(&mut self, listed: ListedCase) {
        let mut case = listed.case;
        if case.verdict <= Verdict::Passed {
            case.stdout = String::new();
            case.stderr = String::new();
        }
        self.listed.add(listed.counts);
        self.cases.push((listed.id, case));
    }

    pub fn finish(mut self) -> Finished {
        let own = std::mem::take(&mut self.own).finish();
        let mut cases = self.merge_repeats();
        let tests = self.tests.unwrap_or_default();
        if !cases.is_empty() && self.skipped >= tests.max(self.listed.tests) {
            self.skip_all(&mut cases);
        }
        // A suite's `status` may only sum up its cases.
        let has_own_text = !own.case.message.is_empty() || !own.case.details.is_empty();
        let has_own_outcome = match own.case.verdict {
            Verdict::Passed => false,
            Verdict::Skipped => self.listed.skipped == 0,
            _ => has_own_text || self.listed.failures == 0,
        };
        if has_own_outcome {
            self.listed.add(own.counts);
            cases.push(Case {
                suite: self.name.clone(),
                class: String::new(),
                name: WHOLE_SUITE.to_owned(),
                ..own.case.clone()
            });
        }
        cases.extend(self.unlisted_failures());
        copy_suite_output(&own.case, &mut cases);
        Finished {
            cases,
            warning: self.warning(),
            counts: Counts {
                tests: self.listed.tests.max(tests),
                failures: self.listed.failures.max(self.stated_failures()),
                skipped: self.listed.skipped.max(self.skipped),
            },
        }
    }

    fn stated_failures(&self) -> u64 {
        let failures = self.failures.unwrap_or_default();
        failures.saturating_add(self.errors.unwrap_or_default())
    }

    fn skip_all(&mut self, cases: &mut [Case]) {
        for case in cases {
            if case.verdict == Verdict::Passed {
                case.verdict = Verdict::Skipped;
                self.listed.skipped = self.listed.skipped.saturating_add(1);
            }
        }
    }

    fn meaning_of_repeat(&self, case: &Case, distinct_names: usize) -> Repeat {
        // A method without parameters is the only one of its name in its class.
        let is_method = case.class == self.name
            && match self.producer {
                Producer::Gradle => crate::pattern!(r"^\w+(\(\))?$").is_match(&case.name),
                _ => crate::pattern!(r"^\w+\(\)$").is_match(&case.name),
            };
        let states_no_failures = self.failures == Some(0) && self.stated_failures() == 0;
        if self.producer == Producer::Pytest {
            Repeat::Retry
        } else if self.producer == Producer::Go || is_method {
            Repeat::AnotherRun
        } else if self.producer != Producer::Catch2 && self.tests == Some(distinct_names as u64) {
            Repeat::Retry
        } else if states_no_failures && case.verdict > Verdict::Passed {
            Repeat::AnotherRun
        } else {
            Repeat::AnotherTest
        }
    }

    /// Merges the attempts at each test into one case.
    fn merge_repeats(&mut self) -> Vec<Case> {
        let listed = std::mem::take(&mut self.cases);
        let distinct_names = HashSet::<u64>::from_iter(listed.iter().map(|(id, _)| *id)).len();
        let mut cases: Vec<Case> = Vec::new();
        let mut latest: HashMap<u64, usize> = HashMap::new();
        for (id, case) in listed {
            if let Some(&index) = latest.get(&id) {
                let repeat = self.meaning_of_repeat(&cases[index], distinct_names);
                // A retried failure is left out of the totals, so one that the totals count is
                // real.
                let is_counted_failure = repeat == Repeat::Retry
                    && cases[index].verdict >= Verdict::Failed
                    && case.verdict < Verdict::Failed
                    && self.stated_failures() > 0;
                if repeat != Repeat::AnotherTest && !is_counted_failure {
                    merge_attempt(&mut cases[index], case, repeat);
                    continue;
                }
            }
            latest.insert(id, cases.len());
            cases.push(case);
        }
        cases
    }

    /// A case for the failures that the totals count and no element shows.
    fn unlisted_failures(&self) -> Option<Case> {
        let stated = self.stated_failures();
        if stated <= self.listed.failures {
            return None;
        }
        let verdict = if self.failures.unwrap_or_default() > self.listed.failures {
            Verdict::Failed
        } else {
            Verdict::Error
        };
        Some(Case {
            suite: self.name.clone(),
            name: WHOLE_SUITE.to_owned(),
            verdict,
            message: format!(
                "the report's totals count {stated} failed, but it lists {}",
                self.listed.failures
            ),
            ..Case::default()
        })
    }

    fn warning(&self) -> Option<String> {
        let tests = self.tests.unwrap_or_default();
        let (stated, listed, what) = if self.skipped > self.listed.skipped {
            (self.skipped, self.listed.skipped, "skipped test")
        } else if tests > self.listed.tests && self.producer != Producer::Catch2 {
            (tests, self.listed.tests, "test")
        } else {
            return None;
        };
        let suite = match self.name.as_str() {
            "" => "a test suite".to_owned(),
            name => format!("the suite {name}"),
        };
        Some(format!(
            "{suite} counts {}, but lists {listed}",
            count(stated as usize, what)
        ))
    }
}

fn merge_attempt(earlier: &mut Case, later: Case, repeat: Repeat) {
    match (earlier.verdict, later.verdict) {
        (Verdict::Passed, Verdict::Passed) if repeat == Repeat::Retry => {
            earlier.verdict = Verdict::Flaky;
            earlier.message = "it passed on a retry".to_owned();
        }
        (Verdict::Failed | Verdict::Error, Verdict::Passed | Verdict::Flaky) => {
            earlier.verdict = Verdict::Flaky;
        }
        // pytest lists an error in a teardown after the failure, which says more.
        (Verdict::Failed | Verdict::Error, Verdict::Failed | Verdict::Error) => {
            let has_room = earlier.details.len() < 2 * MAX_TEXT;
            if has_room && earlier.reason() != later.reason() {
                earlier.details.push_str("\n\nThen: ");
                earlier.details.push_str(later.reason());
            }
        }
        (before, after) if after > before => *earlier = later,
        _ => {}
    }
}

/// Gradle and Ant keep output by suite, not by case.
fn copy_suite_output(suite: &Case, cases: &mut [Case]) {
    let without_output = cases.iter_mut().filter(|case| {
        case.verdict > Verdict::Passed && case.stdout.is_empty() && case.stderr.is_empty()
    });
    for case in without_output.take(CASES_WITH_SUITE_OUTPUT) {
        case.stdout.clone_from(&suite.stdout);
        case.stderr.clone_from(&suite.stderr);
    }
}
