//! Distinguishes a lost or damaged database from one that was never created.
//!
//! SQLite treats a missing or empty file as a new database, and deletes the log beside it.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rusqlite::ErrorCode;

use crate::{Context, Problem, Result};

/// The size of SQLite's smallest page. A file that is shorter holds no database.
const SMALLEST: u64 = 512;

pub struct DatabaseFile {
    path: PathBuf,
    /// The end of the hint, which says how to continue without a backup.
    fresh_start: String,
}

impl DatabaseFile {
    pub fn new(path: PathBuf, fresh_start: String) -> Self {
        Self { path, fresh_start }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the database has ever been set up here.
    pub fn was_created(&self) -> bool {
        self.marker().exists()
    }

    /// When [`mark_created`](Self::mark_created) first succeeded.
    pub fn marked_at(&self) -> Option<SystemTime> {
        self.marker().metadata().ok()?.modified().ok()
    }

    /// Records that the database is set up. If that fails, for example on a full disk, a later
    /// command retries.
    pub fn mark_created(&self) {
        if !self.was_created() {
            let _ = std::fs::File::create(self.marker());
        }
    }

    /// Fails if the file is missing or empty but has held data. Call this before opening it.
    /// `was_used` looks for other signs of earlier use.
    pub fn refuse_if_lost(&self, was_used: impl FnOnce() -> bool) -> Result<()> {
        let how = match self.path.metadata() {
            Ok(metadata) if metadata.len() >= SMALLEST => return Ok(()),
            Ok(_) => "is empty",
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => "is missing",
            Err(error) => return Err(error).cannot(format_args!("open {}", self.path.display())),
        };
        if self.was_created() || was_used() {
            return Err(self.lost(how));
        }
        Ok(())
    }

    /// Fails if the opened database has no tables (format 0) but has held data.
    pub fn refuse_if_blank(&self, format: usize, was_used: impl FnOnce() -> bool) -> Result<()> {
        if format == 0 && (self.was_created() || was_used()) {
            return Err(self.lost("has no tables"));
        }
        Ok(())
    }

    pub fn damaged(&self, cause: &dyn std::fmt::Display) -> Problem {
        Problem::infrastructure(format!("{} is damaged: {cause}", self.path.display()))
            .hint(self.remedy())
    }

    /// Converts `error` into a problem that names the cause: damage, a full disk or missing
    /// permissions.
    pub fn explain(&self, error: rusqlite::Error) -> Problem {
        let code = error.sqlite_error_code();
        let is_damaged = matches!(
            code,
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase)
        ) || matches!(
            error,
            rusqlite::Error::FromSqlConversionFailure(..) | rusqlite::Error::InvalidColumnType(..)
        );
        if is_damaged {
            return self.damaged(&error).caused_by(error);
        }
        let problem = Problem::cannot(format_args!("use {}", self.path.display()), error);
        match code {
            _ if problem.is_disk_full() => problem,
            Some(ErrorCode::SystemIoFailure | ErrorCode::CannotOpen | ErrorCode::ReadOnly) => {
                problem.hint(
                    "check that you may write there, and that the disk is not full; `shipway gc` \
                     frees space",
                )
            }
            _ => problem,
        }
    }

    fn lost(&self, how: &str) -> Problem {
        Problem::infrastructure(format!(
            "{} {how}, but this store has been used; nothing was changed",
            self.path.display()
        ))
        .hint(self.remedy())
    }

    fn remedy(&self) -> String {
        format!(
            "stop Shipway, remove any `-wal` file beside it, and restore the file from a backup, \
             with that backup's `-wal` file; {}",
            self.fresh_start
        )
    }

    fn marker(&self) -> PathBuf {
        self.path.with_added_extension("created")
    }
}
