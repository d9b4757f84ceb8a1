//! Slowing down whoever guesses at logins.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use shipway_pipeline::support::parallel::locked;

const WINDOW: Duration = Duration::from_secs(300);
const TRIES_FOR_A_NAME: u32 = 10;
/// More, because a whole office may come through one proxy.
const TRIES_FROM_AN_ADDRESS: u32 = 50;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Name(String),
    Address(Option<IpAddr>),
}

/// The tries of each name and address, since the first of its window.
#[derive(Default)]
pub struct Throttle(Mutex<HashMap<Key, (Instant, u32)>>);

fn limits(name: &str, peer: Option<IpAddr>) -> [(Key, u32); 2] {
    [
        (
            Key::Name(name.chars().take(100).collect()),
            TRIES_FOR_A_NAME,
        ),
        (Key::Address(peer), TRIES_FROM_AN_ADDRESS),
    ]
}

impl Throttle {
    /// Counts a try before it is judged, so that many at once gain nothing. Else says how long to wait.
    pub fn admit(&self, name: &str, peer: Option<IpAddr>, now: Instant) -> Result<(), Duration> {
        let mut tries = locked(&self.0);
        tries.retain(|_, (first, _)| now < *first + WINDOW);
        let limits = limits(name, peer);
        let spent = limits
            .iter()
            .filter_map(|(key, limit)| tries.get(key).filter(|(_, count)| count >= limit));
        if let Some(wait) = spent.map(|(first, _)| *first + WINDOW - now).max() {
            return Err(wait);
        }
        for (key, _) in limits {
            tries.entry(key).or_insert((now, 0)).1 += 1;
        }
        Ok(())
    }

    /// Takes back a try that was right.
    pub fn forgive(&self, name: &str, peer: Option<IpAddr>) {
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
        let (throttle, start) = (Throttle::default(), Instant::now());
        assert_eq!(
            (0..20)
                .filter(|_| throttle.admit("a", None, start).is_ok())
                .count(),
            10
        );
        assert_eq!(throttle.admit("b", None, start), Ok(()));
        assert_eq!(
            throttle.admit("a", None, start + WINDOW / 2),
            Err(WINDOW / 2)
        );
        assert_eq!(throttle.admit("a", None, start + WINDOW), Ok(()));
    }

    #[test]
    fn an_address_cannot_try_name_after_name() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        assert_eq!(
            (0..99)
                .filter(|name| throttle.admit(&name.to_string(), None, start).is_ok())
                .count(),
            50
        );
    }
}
