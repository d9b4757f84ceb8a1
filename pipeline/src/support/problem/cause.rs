//! The error behind a problem, and what it says about the state of the system.

use std::error::Error;
use std::sync::Arc;
use std::{fmt, io};

use super::Problem;

pub type BoxError = Box<dyn Error + Send + Sync>;

/// Why a [`Problem`] happened. It exists only in the process that met the error.
#[derive(Clone, Default)]
pub struct Cause {
    pub(super) class: Class,
    source: Option<Arc<BoxError>>,
}

/// Ordered from the least to the most specific fault.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    /// Shipway worked, and the answer is no: bad input, a failed check or a conflict.
    #[default]
    Refusal,
    /// Something that Shipway depends on failed.
    Infrastructure,
    DiskFull,
}

impl Cause {
    pub(super) fn without_source(class: Class) -> Self {
        Self {
            class,
            source: None,
        }
    }

    /// `default` applies unless `error` itself shows its class.
    pub(super) fn new(error: BoxError, default: Class) -> Self {
        Self {
            class: classify(&*error).unwrap_or(default),
            source: Some(Arc::new(error)),
        }
    }

    pub(super) fn source(&self) -> Option<&(dyn Error + 'static)> {
        let source: &BoxError = self.source.as_deref()?;
        Some(&**source)
    }

    /// Drops the source error, whose text cannot be masked. The class stays.
    pub fn discard_source(&mut self) {
        self.source = None;
    }
}

/// Leaves out the source error, which is not masked.
impl fmt::Debug for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.class.fmt(f)
    }
}

/// An error message from git or libgit2, which report the system's errors only as text.
#[derive(Debug)]
pub struct GitMessage(pub String);

impl GitMessage {
    /// This is the only place that recognises a full disk by text. Git runs with `LC_ALL=C`.
    fn reports_full_disk(&self) -> bool {
        // `strerror` of ENOSPC, EDQUOT (whose first word differs between systems) and EFBIG.
        ["No space left", "uota exceeded", "File too large"]
            .iter()
            .any(|phrase| self.0.contains(phrase))
    }
}

impl fmt::Display for GitMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Error for GitMessage {}

/// The class that `error` or one of its sources shows, if any does.
fn classify(mut error: &(dyn Error + 'static)) -> Option<Class> {
    loop {
        if let Some(problem) = error.downcast_ref::<Problem>() {
            return Some(problem.cause.class);
        }
        if is_disk_full(error) {
            return Some(Class::DiskFull);
        }
        // `io::Error::source` skips the error that it wraps.
        error = match error.downcast_ref().and_then(io::Error::get_ref) {
            Some(wrapped) => wrapped,
            None => error.source()?,
        };
    }
}

fn is_disk_full(error: &(dyn Error + 'static)) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let means_full = |kind| matches!(kind, StorageFull | QuotaExceeded | FileTooLarge);
    if let Some(error) = error.downcast_ref::<io::Error>() {
        means_full(error.kind())
    } else if let Some(error) = error.downcast_ref::<serde_json::Error>() {
        error.io_error_kind().is_some_and(means_full)
    } else if let Some(error) = error.downcast_ref::<rusqlite::Error>() {
        error.sqlite_error_code() == Some(rusqlite::ErrorCode::DiskFull)
    } else if let Some(error) = error.downcast_ref::<git2::Error>() {
        GitMessage(error.message().to_owned()).reports_full_disk()
    } else {
        error
            .downcast_ref()
            .is_some_and(GitMessage::reports_full_disk)
    }
}
