//! Errors as a person reads them: what failed, where, and what to do next.

use std::fmt;

use serde::{Deserialize, Serialize};

pub type Result<T, E = Problem> = std::result::Result<T, E>;

/// Whose move it is. Each kind has its own exit code.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// A stage or check failed, or a promotion was refused.
    Failed,
    /// The command or the configuration is wrong.
    Usage,
    /// Someone else must act, or an outcome is not yet known.
    Waiting,
    Cancelled,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<usize>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    pub kind: Kind,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Box<Location>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
}

impl Problem {
    fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            location: None,
            hint: None,
        }
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self::new(Kind::Failed, message)
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Kind::Usage, message)
    }

    pub fn waiting(message: impl Into<String>) -> Self {
        Self::new(Kind::Waiting, message)
    }

    pub fn cancelled() -> Self {
        Self::new(Kind::Cancelled, "cancelled")
    }

    /// Another library's error. `attempt` completes the sentence "cannot …".
    pub fn cannot(attempt: impl fmt::Display, error: impl fmt::Display) -> Self {
        let cause = error.to_string();
        let problem = Self::failed(format!("cannot {attempt}: {cause}"));
        // SQLite, libgit2 and git each wrap the system's error in their own type.
        let signs = [
            "No space left",
            "disk is full",
            "uota exceeded",
            "File too large",
        ];
        if signs.iter().any(|sign| cause.contains(sign)) {
            return problem.hint(
                "the disk is full; free some space, for example with `shipway gc`, and try again",
            );
        }
        problem
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    #[must_use]
    pub fn at(mut self, file: &str, line: usize) -> Self {
        self.location = Some(Box::new(Location {
            file: file.to_owned(),
            line,
            column: None,
        }));
        self
    }

    #[must_use]
    pub fn kind(mut self, kind: Kind) -> Self {
        self.kind = kind;
        self
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)?;
        self.column.map_or(Ok(()), |column| write!(f, ":{column}"))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(location) = &self.location {
            write!(f, "{location}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}

/// Turns another library's error into a [`Problem`] that says what was being attempted.
pub trait Context<T> {
    /// `attempt` completes the sentence "cannot …".
    fn cannot(self, attempt: impl fmt::Display) -> Result<T>;
}

impl<T, E: fmt::Display> Context<T> for Result<T, E> {
    fn cannot(self, attempt: impl fmt::Display) -> Result<T> {
        self.map_err(|error| Problem::cannot(attempt, error))
    }
}

/// A hint for an unknown word: the nearest known one, else all of them.
pub fn suggest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut seen = std::collections::HashSet::new();
    let known: Vec<&str> = known
        .into_iter()
        .filter(|word| seen.insert(*word))
        .collect();
    let distance =
        |word: &&str| strsim::damerau_levenshtein(&unknown.to_lowercase(), &word.to_lowercase());
    match known.iter().min_by_key(|word| distance(word)) {
        Some(nearest) if distance(nearest) <= unknown.len().div_ceil(3).min(3) => {
            format!("did you mean `{nearest}`?")
        }
        Some(_) => format!("use one of: {}", known.join(", ")),
        None => "none is defined here; remove it".to_owned(),
    }
}

/// `1 file`, `2 files`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
