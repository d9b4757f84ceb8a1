//! File locks between processes. The system releases them when their holder dies.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;
use std::time::Duration;

use crate::support::process::CancellationToken;
use crate::{Context, Result};

#[derive(Debug)]
pub struct Lock(File);

impl Lock {
    /// Takes the exclusive lock at `path`, or returns `None` if someone else has it.
    pub fn try_take(path: &Path) -> Result<Option<Self>> {
        let file = open(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => {
                Err(error).cannot(format_args!("lock {}", path.display()))
            }
        }
    }

    /// Waits for the exclusive lock at `path`.
    pub fn take(path: &Path, cancellation: &CancellationToken) -> Result<Self> {
        loop {
            if let Some(lock) = Self::try_take(path)? {
                return Ok(lock);
            }
            cancellation.sleep(Duration::from_millis(10))?;
        }
    }

    /// Waits for a shared lock at `path`, which blocks only exclusive locks.
    pub fn share(path: &Path) -> Result<Self> {
        let file = open(path)?;
        file.lock_shared()
            .cannot(format_args!("lock {}", path.display()))?;
        Ok(Self(file))
    }
}

impl Drop for Lock {
    /// Closing alone is not enough while another thread's new child still shares the descriptor.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

fn open(path: &Path) -> Result<File> {
    let file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .open(path);
    file.cannot(format_args!("open {}", path.display()))
}
