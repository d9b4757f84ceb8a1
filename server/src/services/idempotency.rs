//! Remembering recent outcomes by key, so that a repeated request does not act twice.
//!
//! They are kept in memory only, because an outcome may hold a new token.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel::locked;

const MAX_AGE: Duration = Duration::from_secs(24 * 3600);
/// The limits are per account, so that one account cannot push out another's keys.
const MAX_KEYS: usize = 1000;
const MAX_BYTES: usize = 4 << 20;

pub trait Outcome {
    /// Roughly how many bytes it holds.
    fn size(&self) -> usize;

    /// Whether the request was refused, so that its key may be used again.
    fn is_refusal(&self) -> bool;
}

/// Identifies a request and its repeats.
pub struct RequestKey {
    pub account: String,
    pub key: String,
    /// The digest of what the request asks for.
    pub content: Digest,
}

/// The key is in use for a request with other content.
#[derive(Debug)]
pub struct KeyReused;

pub struct Completed<T> {
    pub outcome: Arc<T>,
    /// Whether the outcome is that of an earlier request.
    pub is_replay: bool,
}

/// The entries of each account, oldest first.
pub struct RecentOutcomes<T>(Mutex<HashMap<String, VecDeque<Entry<T>>>>);

struct Entry<T> {
    key: String,
    content: Digest,
    created: Instant,
    slot: Slot<T>,
}

/// Empty while the first request is being handled.
type Slot<T> = Arc<OnceLock<Arc<T>>>;

impl<T> Default for RecentOutcomes<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Outcome> RecentOutcomes<T> {
    /// Runs `action` unless `request` is a repeat. A repeat waits for the first outcome, and returns it.
    pub fn run_once(
        &self,
        request: &RequestKey,
        now: Instant,
        action: impl FnOnce() -> T,
    ) -> Result<Completed<T>, KeyReused> {
        let slot = self.slot(request, now)?;
        let mut is_replay = true;
        let outcome = slot.get_or_init(|| {
            is_replay = false;
            Arc::new(action())
        });
        if let Some(entries) = locked(&self.0).get_mut(&request.account) {
            if outcome.is_refusal() {
                entries.retain(|entry| !Arc::ptr_eq(&entry.slot, &slot));
            }
            trim(entries);
        }
        Ok(Completed {
            outcome: outcome.clone(),
            is_replay,
        })
    }

    fn slot(&self, request: &RequestKey, now: Instant) -> Result<Slot<T>, KeyReused> {
        let mut accounts = locked(&self.0);
        accounts.retain(|_, entries| {
            entries.retain(|entry| entry.is_running() || now < entry.created + MAX_AGE);
            !entries.is_empty()
        });
        let entries = accounts.entry(request.account.clone()).or_default();
        if let Some(entry) = entries.iter().find(|entry| entry.key == request.key) {
            if entry.content != request.content {
                return Err(KeyReused);
            }
            return Ok(entry.slot.clone());
        }
        let slot = Slot::default();
        entries.push_back(Entry {
            key: request.key.clone(),
            content: request.content.clone(),
            created: now,
            slot: slot.clone(),
        });
        Ok(slot)
    }
}

impl<T: Outcome> Entry<T> {
    fn is_running(&self) -> bool {
        self.slot.get().is_none()
    }

    fn size(&self) -> usize {
        self.slot.get().map_or(0, |outcome| outcome.size())
    }
}

/// Drops the oldest entries until the rest fit the limits. The newest and those still running stay.
fn trim<T: Outcome>(entries: &mut VecDeque<Entry<T>>) {
    while entries.len() > MAX_KEYS || entries.iter().map(Entry::size).sum::<usize>() > MAX_BYTES {
        match entries.iter().position(|entry| !entry.is_running()) {
            Some(oldest) if oldest + 1 < entries.len() => entries.remove(oldest),
            _ => return,
        };
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    /// A size in bytes. Zero stands for a refusal.
    impl Outcome for usize {
        fn size(&self) -> usize {
            *self
        }

        fn is_refusal(&self) -> bool {
            *self == 0
        }
    }

    fn request(account: &str, key: impl ToString) -> RequestKey {
        RequestKey {
            account: account.to_owned(),
            key: key.to_string(),
            content: Digest::of("content"),
        }
    }

    fn is_replay(recent: &RecentOutcomes<usize>, request: &RequestKey, size: usize) -> bool {
        let completed = recent.run_once(request, Instant::now(), || size);
        completed.unwrap().is_replay
    }

    #[test]
    fn a_key_expires_after_a_day() {
        let recent = RecentOutcomes::default();
        let start = Instant::now();
        let outcome_at = |now, outcome: usize| {
            *recent
                .run_once(&request("a", 1), now, || outcome)
                .unwrap()
                .outcome
        };
        assert_eq!(outcome_at(start, 1), 1);
        assert_eq!(outcome_at(start + MAX_AGE / 2, 2), 1);
        assert_eq!(outcome_at(start + MAX_AGE, 3), 3);
    }

    #[test]
    fn a_refusal_does_not_use_up_its_key() {
        let recent = RecentOutcomes::default();
        assert!(!is_replay(&recent, &request("a", 1), 0));
        assert!(!is_replay(&recent, &request("a", 1), 1));
        assert!(is_replay(&recent, &request("a", 1), 1));
    }

    #[test]
    fn too_many_keys_push_out_only_the_oldest_of_the_same_account() {
        let recent = RecentOutcomes::default();
        is_replay(&recent, &request("b", 0), 1);
        for key in 0..=MAX_KEYS {
            assert!(!is_replay(&recent, &request("a", key), 1));
        }
        assert!(is_replay(&recent, &request("b", 0), 1));
        assert!(is_replay(&recent, &request("a", 1), 1));
        assert!(!is_replay(&recent, &request("a", 0), 1));
    }

    #[test]
    fn a_large_outcome_is_kept_in_place_of_older_ones() {
        let recent = RecentOutcomes::default();
        is_replay(&recent, &request("a", 1), 1);
        is_replay(&recent, &request("a", 2), MAX_BYTES + 1);
        assert!(is_replay(&recent, &request("a", 2), 1));
        assert!(!is_replay(&recent, &request("a", 1), 1));
    }

    #[test]
    fn a_running_request_is_never_pushed_out() {
        let recent = RecentOutcomes::<usize>::default();
        let (started, has_started) = mpsc::channel();
        let (finish, may_finish) = mpsc::channel();
        let slow = move || {
            started.send(()).unwrap();
            may_finish.recv().unwrap()
        };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                recent
                    .run_once(&request("a", 1), Instant::now(), slow)
                    .is_ok()
            });
            has_started.recv().unwrap();
            is_replay(&recent, &request("a", 2), MAX_BYTES + 1);
            is_replay(&recent, &request("a", 3), 1);
            finish.send(1).unwrap();
        });
        assert!(is_replay(&recent, &request("a", 1), 1));
    }
}
