//! The linter: is the pending section ready to be released?

use std::fmt;

use crate::blocks::{Block, Phrase};
use crate::{Error, Notes, Section};

const PLACEHOLDERS: &[&str] = &[
    "TBD",
    "TBA",
    "TODO",
    "(none)",
    "N/A",
    "nothing yet",
    "none yet",
    "no changes yet",
    "to be determined",
    "release notes have not yet been written",
];

/// What [`Notes::check`] accepts.
#[derive(Debug, Clone)]
pub struct Rules {
    placeholders: Vec<String>,
    allow_empty: bool,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            placeholders: Vec::new(),
            allow_empty: false,
        }
        .placeholders(PLACEHOLDERS)
    }
}

impl Rules {
    /// Replaces the built-in placeholders. Case and punctuation do not matter.
    ///
    /// `TBD` always stays one, since [`Notes::reopen`] writes it.
    #[must_use]
    pub fn placeholders(mut self, words: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.placeholders = words.into_iter().map(|word| bare(word.as_ref())).collect();
        self.placeholders.push("tbd".to_owned());
        self
    }

    /// Accepts a section that has no real entry yet, as a commit hook should.
    #[must_use]
    pub fn allow_empty(mut self, allow: bool) -> Self {
        self.allow_empty = allow;
        self
    }

    /// An entry is a placeholder if it says nothing else: `TBD`, `TODO: write this`, `Fixed: TBD`.
    fn is_placeholder(&self, phrase: &Phrase) -> bool {
        if phrase.has_code {
            return false;
        }
        let words = bare(&phrase.words);
        let labelled = phrase
            .words
            .split_once(':')
            .map(|(label, rest)| (bare(label), bare(rest)));
        words.is_empty()
            || self.placeholders.iter().any(|placeholder| {
                let is_sentence = placeholder.split(' ').count() >= 4;
                let is_marker = !placeholder.contains(' ') && placeholder != "none";
                words == *placeholder
                    || (is_sentence && words.ends_with(placeholder))
                    || labelled.as_ref().is_some_and(|(label, rest)| {
                        is_marker
                            && (label == placeholder
                                || (rest == placeholder && label.split(' ').count() <= 2))
                    })
            })
    }

    pub(crate) fn is_placeholder_entry(&self, entry: &Block) -> bool {
        entry
            .phrases
            .iter()
            .all(|phrase| self.is_placeholder(phrase))
    }
}

pub(crate) fn is_default_placeholder(words: &str) -> bool {
    let words = bare(words);
    PLACEHOLDERS
        .iter()
        .any(|placeholder| bare(placeholder) == words)
}

/// Lower-case words without punctuation.
fn bare(text: &str) -> String {
    let text = text.to_lowercase().replace('.', "");
    let words = text.split(|c: char| c.is_ascii_punctuation() || c.is_whitespace() || c == '…');
    words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

/// One reason why the notes are not ready. It displays as a message with the remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The line at fault, counted from 1.
    pub line: usize,
    /// What is wrong there.
    pub kind: ProblemKind,
}

/// The kinds of [`Problem`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProblemKind {
    /// There is no pending section. The line is where one belongs.
    Missing,
    /// The pending section has no entry.
    Empty,
    /// This line stands in for real notes.
    Placeholder(String),
    /// A second pending section. The first is at the given line.
    Duplicate(usize),
    /// A code block that never ends, and so takes in the rest of the file.
    UnclosedCode,
    /// Nesting deeper than [`MAX_NESTING`](crate::MAX_NESTING). Nothing else is checked then.
    TooDeep,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            ProblemKind::Missing => f.write_str(
                "there is no pending section; add a heading such as `## Unreleased` and list the \
                 changes under it",
            ),
            ProblemKind::Empty => f.write_str(
                "the pending section is empty; list what changed under it, such as `- Fixed a \
                 crash on start-up`",
            ),
            ProblemKind::Placeholder(text) => {
                write!(f, "`{text}` is a placeholder; replace it with what changed")
            }
            ProblemKind::UnclosedCode => f.write_str(
                "this code block is never closed, so the rest of the file counts as pending; \
                 close it, or if this line underlines a heading, make it just as long",
            ),
            ProblemKind::TooDeep => write!(
                f,
                "{}; use fewer levels of lists, quotes or emphasis",
                Error::TooDeep { line: self.line }
            ),
            ProblemKind::Duplicate(first) => write!(
                f,
                "this is a second pending section; move its entries to the one at line {first}"
            ),
        }
    }
}

impl Notes<'_> {
    /// Everything that stands between these notes and a release, in line order.
    pub fn check(&self, rules: &Rules) -> Vec<Problem> {
        if let Some(line) = self.too_deep {
            return vec![Problem {
                line,
                kind: ProblemKind::TooDeep,
            }];
        }
        let Some(pending) = self.pending() else {
            let line = self.releases().next().map_or(1, |latest| latest.line());
            return vec![Problem {
                line,
                kind: ProblemKind::Missing,
            }];
        };
        let mut problems = Vec::new();
        let has_real_entry = pending
            .entries()
            .any(|entry| !rules.is_placeholder_entry(entry));
        if has_real_entry || !rules.allow_empty {
            problems.extend(placeholders(&pending, rules));
            if pending.entries().next().is_none() {
                problems.push(Problem {
                    line: pending.line(),
                    kind: ProblemKind::Empty,
                });
            }
        }
        problems.extend(unclosed_code(&pending));
        problems.extend(self.pending_sections().skip(1).map(|second| Problem {
            line: second.line(),
            kind: ProblemKind::Duplicate(pending.line()),
        }));
        problems
    }
}

fn placeholders(section: &Section, rules: &Rules) -> Vec<Problem> {
    let phrases = section.entries().flat_map(|entry| &entry.phrases);
    phrases
        .filter(|phrase| rules.is_placeholder(phrase))
        .map(|phrase| {
            let text = section.text[phrase.start..]
                .split(['\r', '\n'])
                .next()
                .unwrap_or_default();
            Problem {
                line: phrase.line,
                kind: ProblemKind::Placeholder(text.trim().to_owned()),
            }
        })
        .collect()
}

fn unclosed_code(section: &Section) -> Option<Problem> {
    let last = section.blocks.last()?;
    let (first, rest) = section.source(last).trim_start().split_once('\n')?;
    let fence = ["```", "~~~"]
        .into_iter()
        .find(|fence| first.starts_with(fence) && !first.trim_start_matches('`').contains('`'))?;
    let is_closed = rest.lines().last()?.trim_start().starts_with(fence);
    (!is_closed).then_some(Problem {
        line: last.line,
        kind: ProblemKind::UnclosedCode,
    })
}
