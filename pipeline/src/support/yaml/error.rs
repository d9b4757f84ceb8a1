//! Positions in a YAML document, and errors that have one.

use crate::Problem;
use crate::support::problem::{Location, suggest};

/// A line and column, both counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// What is wrong with a document, and where.
#[derive(Debug, Clone)]
pub struct Error {
    message: String,
    at: Option<Position>,
    hint: Option<String>,
}

impl Error {
    pub fn new(at: Position, message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            at: Some(at),
            hint: None,
        }
    }

    /// Creates an error from text of the form `what is wrong; what to do`.
    pub fn from_text(at: Position, text: &str) -> Self {
        <Self as serde::de::Error>::custom(text).or_at(at)
    }

    /// Creates an error for a `word` that is not among the `known` ones, with a suggestion.
    pub fn unknown<'a>(what: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let hint = if word.contains('\u{a0}') {
            "it has a no-break space; replace that with an ordinary one".to_owned()
        } else {
            suggest(word, known)
        };
        Self {
            message: format!("unknown {what} `{word}`"),
            at: None,
            hint: Some(hint),
        }
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Sets the position, unless it already has one.
    #[must_use]
    pub fn or_at(mut self, at: Position) -> Self {
        self.at.get_or_insert(at);
        self
    }

    /// Converts it to a usage problem at its position in `file`.
    pub fn in_file(self, file: &str) -> Problem {
        let location = |at: Position| {
            Box::new(Location {
                file: file.to_owned(),
                line: at.line,
                column: Some(at.column),
            })
        };
        Problem {
            location: self.at.map(location),
            hint: self.hint,
            ..Problem::usage(self.message)
        }
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl serde::de::Error for Error {
    /// A message of the form `what is wrong; what to do` is split into message and hint.
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        let text = message.to_string();
        let (message, hint) = match text.rsplit_once("; ") {
            Some((message, hint)) => (message, Some(hint)),
            None => (&*text, None),
        };
        Self {
            message: message.to_owned(),
            at: None,
            hint: hint.map(str::to_owned),
        }
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("key", field, expected.iter().copied())
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("value", variant, expected.iter().copied())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::custom(format!("`{field}` is missing; add `{field}:` here"))
    }
}
