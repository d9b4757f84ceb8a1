//! Rate limiting of failed logins.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use shipway_pipeline::support::parallel::locked;

const WINDOW: Duration = Duration::from_secs(300);
const MAX_ATTEMPTS_PER_NAME: u32 = 10;
/// Higher, because a whole office may come through one proxy.
const MAX_ATTEMPTS_PER_ADDRESS: u32 = 50;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Name(String),
    Address(Option<IpAddr>),
}

/// For each name and address: when its window began, and its attempts since then.
#[derive(Default)]
pub struct Throttle(Mutex<HashMap<Key, (Instant, u32)>>);

fn limits(name: &str, peer: Option<IpAddr>) -> [(Key, u32); 2] {
    [
        (
            Key::Name(name.chars().take(100).collect()),
            MAX_ATTEMPTS_PER_NAME,
        ),
        (Key::Address(peer), MAX_ATTEMPTS_PER_ADDRESS),
    ]
}

impl Throttle {
    /// Counts an attempt, or returns how long to wait.
    ///
    /// An attempt is counted before it is checked, so that parallel attempts cannot exceed the limit.
    pub fn try_attempt(
        &self,
        name: &str,
        peer: Option<IpAddr>,
        now: Instant,
    ) -> Result<(), Duration> {
        let mut attempts = locked(&self.0);
        attempts.retain(|_, (first, _)| now < *first + WINDOW);
        let limits = limits(name, peer);
        let exhausted = limits
            .iter()
            .filter_map(|(key, limit)| attempts.get(key).filter(|(_, count)| count >= limit));
        if let Some(wait) = exhausted.map(|(first, _)| *first + WINDOW - now).max() {
            return Err(wait);
        }
        for (key, _) in limits {
            attempts.entry(key).or_insert((now, 0)).1 += 1;
        }
        Ok(())
    }

    /// Stops counting an attempt that has succeeded.
    pub fn record_success(&self, name: &str, peer: Option<IpAddr>) {
        for (key, _) in limits(name, peer) {
            locked(&self.0)
                .entry(key)
                .and_modify(|(_, count)| *count = count.saturating_sub(1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_locked_until_its_window_ends() {
        let throttle = Throttle::default();
        let start = Instant::now();
        for attempt in 0..20 {
            assert_eq!(throttle.try_attempt("a", None, start).is_ok(), attempt < 10);
        }
        assert_eq!(throttle.try_attempt("b", None, start), Ok(()));
        assert_eq!(
            throttle.try_attempt("a", None, start + WINDOW / 2),
            Err(WINDOW / 2)
        );
        assert_eq!(throttle.try_attempt("a", None, start + WINDOW), Ok(()));
    }

    #[test]
    fn an_address_cannot_try_name_after_name() {
        let throttle = Throttle::default();
        let start = Instant::now();
        assert_eq!(
            (0..99)
                .filter(|name| throttle.try_attempt(&name.to_string(), None, start).is_ok())
                .count(),
            50
        );
    }
}
