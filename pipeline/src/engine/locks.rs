//! The locks that a run waits for: its turn under `concurrency`, and the right to publish.

use std::fmt;

use crate::store::Store;
use crate::support::lock::Lock;
use crate::support::names::Name;
use crate::{Problem, Result};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum RunLock {
    /// One of the `limit` slots of a pipeline. Runs get them in the order of their numbers, so that
    /// the newest deployment is also the last.
    Turn { pipeline: Name, limit: usize },
    /// Only one run in a store publishes at a time.
    Publishing,
}

impl RunLock {
    /// Returns the lock, unless run `number` has to wait for it.
    pub fn try_take(&self, store: &Store, number: u64) -> Result<Option<Lock>> {
        let Self::Turn { pipeline, limit } = self else {
            return Lock::try_take(&store.lock_path("publishing"));
        };
        if store.running_before(pipeline, number)? >= *limit {
            return Ok(None);
        }
        for turn in 0..*limit {
            let path = store.lock_path(&format!("turn-{turn}-{pipeline}"));
            if let Some(lock) = Lock::try_take(&path)? {
                return Ok(Some(lock));
            }
        }
        Ok(None)
    }
}

impl fmt::Display for RunLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Turn { limit, .. } => write!(f, "its turn (concurrency: {limit})"),
            Self::Publishing => f.write_str("another promotion to finish"),
        }
    }
}

/// Takes the publishing lock for a command, which is refused rather than kept waiting.
pub(super) fn take_publishing_lock(store: &Store) -> Result<Lock> {
    RunLock::Publishing.try_take(store, 0)?.ok_or_else(|| {
        Problem::waiting("another promotion is under way in this store")
            .hint("wait for it to end, then promote again")
    })
}
