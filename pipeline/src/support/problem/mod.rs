//! The error type, which says what failed, where, and what to do next.

mod cause;
mod wording;

use std::fmt;

use serde::{Deserialize, Serialize};

use cause::Class;
pub use cause::{BoxError, Cause, GitMessage};
pub use wording::{count, suggest};

pub type Result<T, E = Problem> = std::result::Result<T, E>;

const DISK_FULL_HINT: &str =
    "the disk is full; free some space, for example with `shipway gc`, and try again";

/// The kinds of problem. Each kind has its own exit code.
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

impl Kind {
    /// Among several problems, the highest decides the exit code.
    fn severity(self) -> u8 {
        match self {
            Self::Waiting => 0,
            Self::Failed => 1,
            Self::Usage => 2,
            Self::Cancelled => 3,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<usize>,
}

/// What a hint asks the user to do, for code that needs to know.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Remedy {
    /// Find out whether an action took effect, and say so with `--unknown`.
    DecideUnknown,
}

/// An error for a person to read. It is stored with runs and sent in JSON, without its cause.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Problem {
    pub kind: Kind,
    pub message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Box<Location>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<Remedy>,
    #[serde(skip)]
    pub cause: Cause,
}

impl Problem {
    fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            location: None,
            hint: None,
            remedy: None,
            cause: Cause::default(),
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

    /// A fault in something that Shipway depends on, such as a damaged database.
    pub fn infrastructure(message: impl Into<String>) -> Self {
        Self {
            cause: Cause::without_source(Class::Infrastructure),
            ..Self::failed(message)
        }
    }

    /// An infrastructure fault that `error` reports. `attempt` completes "cannot …".
    pub fn cannot(attempt: impl fmt::Display, error: impl Into<BoxError>) -> Self {
        let error = error.into();
        Self::infrastructure(format!("cannot {attempt}: {error}")).caused_by(error)
    }

    /// Like [`Self::cannot`], for an error in something that the user supplied. It is a refusal.
    pub fn bad_input(attempt: impl fmt::Display, error: impl Into<BoxError>) -> Self {
        let error = error.into();
        Self::failed(format!("cannot {attempt}: {error}")).caused_by(error)
    }

    /// Reports several problems as one, or returns `None` if there are none.
    ///
    /// It has every distinct message and hint, the first location, and the most severe kind.
    pub fn combine(problems: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut distinct: Vec<Self> = Vec::new();
        for problem in problems {
            if !distinct.contains(&problem) {
                distinct.push(problem);
            }
        }
        let (first, rest) = distinct.split_first()?;
        let mut combined = first.clone();
        let mut hints = Vec::from_iter(first.hint.as_deref());
        for problem in rest {
            combined.message += &format!("; {problem}");
            if problem.kind.severity() > combined.kind.severity() {
                combined.kind = problem.kind;
            }
            combined.remedy = combined.remedy.or(problem.remedy);
            if problem.cause.class > combined.cause.class {
                combined.cause = problem.cause.clone();
            }
            if let Some(hint) = problem.hint.as_deref()
                && !hints.contains(&hint)
            {
                hints.push(hint);
            }
        }
        if !hints.is_empty() {
            combined.hint = Some(hints.join("; "));
        }
        Some(combined)
    }

    /// Whether the disk, the database, git's objects, a thread or the broker failed.
    ///
    /// Otherwise it is a refusal. This is not serialized, so it is false for a stored problem.
    pub fn is_infrastructure(&self) -> bool {
        self.cause.class >= Class::Infrastructure
    }

    /// Whether a full disk, a quota or a file size limit caused it.
    pub fn is_disk_full(&self) -> bool {
        self.cause.class == Class::DiskFull
    }

    /// Keeps `error` as the source. If it reports a full disk, so does this problem.
    #[must_use]
    pub fn caused_by(mut self, error: impl Into<BoxError>) -> Self {
        self.cause = Cause::new(error.into(), self.cause.class);
        if self.is_disk_full() {
            return self.hint(DISK_FULL_HINT);
        }
        self
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Sets a hint that asks the user to decide about an unknown outcome with `--unknown`.
    #[must_use]
    pub fn decision_hint(mut self, hint: impl Into<String>) -> Self {
        self.remedy = Some(Remedy::DecideUnknown);
        self.hint(hint)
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
    pub fn with_kind(mut self, kind: Kind) -> Self {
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

/// Ignores the cause, so that a problem equals its stored copy.
impl PartialEq for Problem {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
            && self.message == other.message
            && self.location == other.location
            && self.hint == other.hint
    }
}

impl Eq for Problem {}

impl std::error::Error for Problem {
    /// The source is not masked, so never show it. The message already includes its text.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.cause.source()
    }
}

/// Turns another library's error into a [`Problem`] that says what was being attempted.
pub trait Context<T> {
    /// See [`Problem::cannot`].
    fn cannot(self, attempt: impl fmt::Display) -> Result<T>;

    /// See [`Problem::bad_input`].
    fn bad_input(self, attempt: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<BoxError>> Context<T> for Result<T, E> {
    fn cannot(self, attempt: impl fmt::Display) -> Result<T> {
        self.map_err(|error| Problem::cannot(attempt, error))
    }

    fn bad_input(self, attempt: impl fmt::Display) -> Result<T> {
        self.map_err(|error| Problem::bad_input(attempt, error))
    }
}
