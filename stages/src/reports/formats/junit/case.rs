//! Reads one `<testcase>`. Test runners mark its outcome in many different ways.

use crate::reports::formats::xml::Element;
use crate::reports::text::{Mask, Raw, cut_middle, fingerprint};
use crate::reports::{Case, Verdict, reason};

const MAX_NAME: usize = 1_000;
pub const MAX_TEXT: usize = 4_000;

/// The values of `status` and `result` that mean something other than a pass.
const STATUSES: [(Verdict, &[&str]); 4] = [
    (
        Verdict::Error,
        &[
            "error",
            "errored",
            "aborted",
            "cancelled",
            "crashed",
            "interrupted",
            "panicked",
            "timedout",
            "timeout",
        ],
    ),
    (Verdict::Failed, &["fail", "failed", "failure"]),
    (Verdict::Flaky, &["flaky"]),
    (
        Verdict::Skipped,
        &[
            "disabled",
            "ignored",
            "notrun",
            "pending",
            "skip",
            "skipped",
            "suppressed",
            "untested",
        ],
    ),
];

/// CTest writes a test that it could not start as skipped, although that fails its run.
const NOT_STARTED: [&str; 5] = [
    "Failed to start",
    "Fixture dependency failed",
    "Missing Configuration",
    "Required Files Missing",
    "Unable to find executable",
];

/// Numbers that can be compared with a suite's totals, which may count every attempt.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub tests: u64,
    /// Failures and errors together: producers do not agree on which is which.
    pub failures: u64,
    pub skipped: u64,
}

impl Counts {
    pub fn add(&mut self, other: Self) {
        self.tests = self.tests.saturating_add(other.tests);
        self.failures = self.failures.saturating_add(other.failures);
        self.skipped = self.skipped.saturating_add(other.skipped);
    }
}

pub struct ListedCase {
    pub case: Case,
    /// Equal for cases of one class and name. Masked names may be equal where real ones are not.
    pub id: u64,
    pub counts: Counts,
}

/// A case whose children are still being read. Its texts are masked, and not yet shortened.
#[derive(Default)]
pub struct OpenCase {
    case: Case,
    id: u64,
    /// The verdict in its attributes, as opposed to its children.
    status: Option<Verdict>,
    failures: u64,
    is_skipped: bool,
    /// Surefire puts the text of a failed attempt in a child of it.
    stack_trace: String,
}

pub fn masked_name(element: &Element, attribute: &str, mask: Mask) -> String {
    cut_middle(&element.get(attribute).masked(mask), MAX_NAME)
}

impl OpenCase {
    pub fn new(element: &Element, suite: &str, mask: Mask) -> Self {
        let has_status = |words: &[&str]| {
            element.get("status").is_one_of(words) || element.get("result").is_one_of(words)
        };
        let status = STATUSES.iter().find(|(_, words)| has_status(words));
        Self {
            case: Case {
                suite: suite.to_owned(),
                class: masked_name(element, "classname", mask),
                name: masked_name(element, "name", mask),
                ..Case::default()
            },
            id: fingerprint((element.get("classname"), element.get("name"))),
            status: status.map(|(verdict, _)| *verdict),
            ..Self::default()
        }
    }

    pub fn add_child(&mut self, element: &Element, text: &Raw, mask: Mask) {
        let verdict = match &*element.name {
            "error" => Verdict::Error,
            "failure" | "rerunFailure" | "rerunError" => Verdict::Failed,
            "flakyFailure" | "flakyError" | "rerun" => Verdict::Flaky,
            "skipped" => {
                self.is_skipped = true;
                if !element.get("message").is_one_of(&NOT_STARTED) {
                    return;
                }
                Verdict::Error
            }
            "stackTrace" => return append(&mut self.stack_trace, &text.trimmed(mask)),
            "system-out" => return append(&mut self.case.stdout, &text.trimmed(mask)),
            "system-err" => return append(&mut self.case.stderr, &text.trimmed(mask)),
            _ => return,
        };
        self.failures += 1;
        let message = element.get("message").masked(mask);
        let mut details = text.trimmed(mask);
        append(&mut details, &std::mem::take(&mut self.stack_trace));
        if verdict > self.case.verdict {
            self.case.verdict = verdict;
            self.case.reason = reason::find(&message, &details).to_owned();
            let earlier = std::mem::replace(&mut self.case.message, message);
            if self.case.details.is_empty() {
                self.case.details = earlier;
            }
        } else if details.is_empty() {
            details = message;
        }
        append(&mut self.case.details, &details);
    }

    pub fn finish(self) -> ListedCase {
        let mut case = self.case;
        let is_skipped = self.is_skipped || self.status == Some(Verdict::Skipped);
        if let Some(status) = self.status.filter(|status| *status > case.verdict) {
            // Only a child element reliably tells a failure from an error, so it takes precedence.
            if case.verdict < Verdict::Failed {
                case.verdict = status;
            }
        } else if is_skipped && case.verdict == Verdict::Passed {
            case.verdict = Verdict::Skipped;
        }
        let has_failed = case.verdict > Verdict::Passed;
        if has_failed && case.reason.is_empty() {
            case.reason = reason::find(&case.stderr, &case.stdout).to_owned();
        }
        case.reason = cut_middle(&case.reason, MAX_NAME);
        for text in [
            &mut case.message,
            &mut case.details,
            &mut case.stdout,
            &mut case.stderr,
        ] {
            *text = cut_middle(text, MAX_TEXT);
        }
        let attempts = self.failures + u64::from(case.verdict == Verdict::Flaky);
        ListedCase {
            case,
            id: self.id,
            counts: Counts {
                tests: attempts.max(1),
                failures: self.failures.max(has_failed.into()),
                skipped: is_skipped.into(),
            },
        }
    }
}

fn append(text: &mut String, more: &str) {
    if !text.is_empty() && !more.is_empty() {
        text.push_str("\n\n");
    }
    text.push_str(more);
}
