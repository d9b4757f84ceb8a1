//! A record of commands and requests with their output, to compare with a snapshot.

use std::fmt::Write;

use regex::Regex;

use super::Sandbox;
use super::serving::Answer;

/// Patterns for what differs between runs and machines, and their replacements.
const FILTERS: &[(&str, &str)] = &[
    (r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+Z)?", "[time]"),
    (r#""milliseconds": \d+"#, r#""milliseconds": [number]"#),
    // The width of a duration also changes the padding around it.
    (r" +(\d+m ?)?\d+(\.\d)?s\b", " [duration]"),
    (r"\[duration\] +", "[duration] "),
    (r" +TOOK +", " TOOK "),
    (r"\b[0-9a-f]{64}\b", "[sha256]"),
    (r"\b[0-9A-F]{40}\b", "[key]"),
    (r"\b[0-9a-f]{40}\b", "[commit]"),
    (r"\b[0-9a-f]{7}\b", "[short]"),
    (r"127\.0\.0\.1:\d+", "[address]"),
    (r"(?m) +$", ""),
];

pub struct Transcript {
    sandbox: Sandbox,
    text: String,
}

impl Transcript {
    pub fn new(sandbox: &Sandbox) -> Self {
        Self {
            sandbox: sandbox.clone(),
            text: String::new(),
        }
    }

    /// Runs Shipway, and records its exit code and both streams.
    pub fn shipway(&mut self, arguments: &str) {
        let outcome = self.sandbox.shipway(arguments);
        writeln!(self.text, "$ shipway {arguments}\nexit {}", outcome.code).unwrap();
        for (name, output) in [("stdout", outcome.stdout), ("stderr", outcome.stderr)] {
            if !output.is_empty() {
                writeln!(self.text, "--- {name}\n{}", output.trim_end()).unwrap();
            }
        }
        self.text.push('\n');
    }

    /// Records the status and the JSON body of a response.
    pub fn response(&mut self, request: &str, answer: &Answer) {
        let body = answer.json();
        writeln!(self.text, "> {request}\n{}\n{body:#}\n", answer.status).unwrap();
    }

    /// Records the status of a response and which run it names, for a run that is still changing.
    pub fn accepted(&mut self, request: &str, answer: &Answer) {
        let run = answer.json();
        writeln!(
            self.text,
            "> {request}\n{}\npipeline {}, number {}\n",
            answer.status, run["pipeline"], run["number"]
        )
        .unwrap();
    }

    /// Returns the text, with placeholders for what differs between runs.
    pub fn finish(self) -> String {
        let root = self.sandbox.sh("echo $ROOT");
        let real_root = self.sandbox.sh("cd $ROOT && pwd -P");
        let mut text = self
            .text
            .replace(&real_root, "[root]")
            .replace(&root, "[root]");
        for (pattern, replacement) in FILTERS {
            let pattern = Regex::new(pattern).unwrap();
            text = pattern.replace_all(&text, *replacement).into_owned();
        }
        text
    }
}
