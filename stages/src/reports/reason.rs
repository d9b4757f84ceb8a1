//! Finds the one line that says why a test failed.

use crate::pattern;

/// Messages that test runners write for any failure, and that say nothing about the cause.
const GENERIC: [&str; 7] = [
    "collection failure",
    "error",
    "failed",
    "failure",
    "test failure",
    "test setup failure",
    "test teardown failure",
];

pub fn find<'a>(message: &'a str, details: &'a str) -> &'a str {
    if let Some(assertion) = pytest_assertion(message) {
        return assertion;
    }
    let from_details = || pytest_assertion(details).or_else(|| first_line(details));
    let Some(summary) = first_line(message) else {
        return from_details().unwrap_or_default();
    };
    if GENERIC
        .iter()
        .any(|generic| summary.eq_ignore_ascii_case(generic))
    {
        from_details().unwrap_or(summary)
    } else if first_line(details) == Some(summary) {
        pytest_assertion(details).unwrap_or(summary)
    } else {
        summary
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.lines()
        .flat_map(|line| line.split('\r'))
        .map(str::trim)
}

/// Returns the first informative line, skipping Go's progress lines and googletest's bare
/// `file:line`.
fn first_line(text: &str) -> Option<&str> {
    let is_noise = pattern!(r"^(=== [A-Z]+ |--- FAIL: |\S+\.\w+:\d+$)");
    let mut lines = lines(text).filter(|line| !line.is_empty());
    let first = lines.clone().next();
    lines.find(|line| !is_noise.is_match(line)).or(first)
}

/// pytest marks an exception's lines with `E`. Of chained exceptions, the last one failed the test.
fn pytest_assertion(traceback: &str) -> Option<&str> {
    let has_source_marker = lines(traceback).any(|line| line.starts_with("> "));
    let marker = if has_source_marker { "E " } else { "E   " };
    let mut assertion = None;
    let mut is_in_exception = false;
    for line in lines(traceback) {
        let marked = line.strip_prefix(marker);
        if marked.is_some() && !is_in_exception {
            assertion = marked.map(str::trim);
        }
        is_in_exception = marked.is_some() || (is_in_exception && line == "E");
    }
    assertion
}
