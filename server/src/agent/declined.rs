//! The jobs that an agent has handed back, and when it may claim each again.

use std::collections::HashMap;
use std::time::{Duration, Instant};

/// The wait after each hand-back of one job. The first is short, as a rebuilt cache often helps.
const BACKOFF: [Duration; 4] = [
    Duration::ZERO,
    Duration::from_secs(10),
    Duration::from_secs(60),
    Duration::from_secs(300),
];
const FORGET_AFTER: Duration = Duration::from_secs(3600);

/// By ticket: the position in [`BACKOFF`], and the time of the last hand-back.
#[derive(Default)]
pub struct Declined(HashMap<String, (usize, Instant)>);

impl Declined {
    pub fn add(&mut self, ticket: &str, now: Instant) {
        self.0.retain(|_, (_, last)| now < *last + FORGET_AFTER);
        let position = self
            .0
            .get(ticket)
            .map_or(0, |(position, _)| (position + 1).min(BACKOFF.len() - 1));
        self.0.insert(ticket.to_owned(), (position, now));
    }

    pub fn may_claim(&self, ticket: &str, now: Instant) -> bool {
        self.0
            .get(ticket)
            .is_none_or(|(position, last)| now >= *last + BACKOFF[*position])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_is_handed_back_twice_is_left_to_others_for_a_while() {
        let now = Instant::now();
        let mut declined = Declined::default();
        declined.add("a", now);
        assert!(declined.may_claim("a", now));
        declined.add("a", now);
        assert!(!declined.may_claim("a", now + Duration::from_secs(9)));
        assert!(declined.may_claim("a", now + Duration::from_secs(10)));
        assert!(declined.may_claim("b", now));
    }
}
