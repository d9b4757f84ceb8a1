//! Tests each rule of a job's states, and that random sequences of events break none.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const LEASE: Duration = Duration::from_secs(10);
const SECOND: Duration = Duration::from_secs(1);

fn begin(state: &mut JobState, now: Instant) -> AttemptId {
    let (attempt, _) = state.claim("agent", now).unwrap();
    state.start(now);
    attempt
}

/// A job whose first attempt starts at the returned time.
fn running(may_repeat: bool) -> (JobState, AttemptId, Instant) {
    let now = Instant::now();
    let mut state = JobState::new(LEASE, may_repeat, now);
    let attempt = begin(&mut state, now);
    (state, attempt, now)
}

#[test]
fn a_job_is_denied_to_others_while_it_is_claimed_and_gone_once_it_has_ended() {
    let now = Instant::now();
    let mut state = JobState::new(LEASE, true, now);
    let (attempt, waited) = state.claim("a", now + SECOND).unwrap();
    assert_eq!(waited, SECOND);
    assert_eq!(state.claim("b", now + SECOND), Err(Denial::NotNow));
    state.start(now + SECOND);
    assert_eq!(state.claim("b", now + SECOND), Err(Denial::NotNow));
    assert!(state.finish(attempt, now + SECOND));
    assert_eq!(state.claim("b", now + SECOND), Err(Denial::Gone));
}

#[test]
fn a_slow_start_does_not_count_against_the_lease() {
    let now = Instant::now();
    let mut state = JobState::new(LEASE, true, now);
    let (attempt, _) = state.claim("a", now).unwrap();
    assert_eq!(state.expire(attempt, now + LEASE * 2), None);
    state.start(now + LEASE * 2);
    assert!(state.is_current(attempt, now + LEASE * 2));
}

#[test]
fn progress_renews_the_lease() {
    let (mut state, attempt, now) = running(true);
    assert!(state.renew(attempt, now + SECOND));
    assert_eq!(state.expire(attempt, now + LEASE), None);
    assert_eq!(
        state.expire(attempt, now + LEASE + SECOND),
        Some((Timeout::Lease, Next::Queued))
    );
}

#[test]
fn an_attempt_is_refused_from_its_deadline_even_if_the_timer_is_late() {
    let (mut state, attempt, now) = running(true);
    assert!(!state.renew(attempt, now + LEASE));
    assert!(!state.finish(attempt, now + LEASE));
    assert_eq!(state.hand_back(attempt, now + LEASE), None);
}

#[test]
fn a_job_that_may_not_repeat_ends_with_its_lost_agent_even_if_it_is_cancelled() {
    let (mut state, attempt, now) = running(false);
    state.cancel(now);
    assert_eq!(
        state.expire(attempt, now + LEASE),
        Some((Timeout::Lease, Next::Ended(Failure::NotRepeatable)))
    );
}

#[test]
fn a_job_fails_when_it_loses_its_fifth_agent() {
    let mut now = Instant::now();
    let mut state = JobState::new(LEASE, true, now);
    let mut outcomes = Vec::new();
    for _ in 0..5 {
        let attempt = begin(&mut state, now);
        now += LEASE;
        outcomes.push(state.expire(attempt, now).unwrap().1);
    }
    assert_eq!(outcomes[..4], [Next::Queued; 4]);
    assert_eq!(outcomes[4], Next::Ended(Failure::TooManyLostAgents));
}

#[test]
fn any_job_can_be_handed_back_any_number_of_times() {
    let now = Instant::now();
    let mut state = JobState::new(LEASE, false, now);
    for _ in 0..2 * MAX_LOST_AGENTS {
        let attempt = begin(&mut state, now);
        assert_eq!(state.hand_back(attempt, now), Some(Next::Queued));
    }
}

#[test]
fn a_cancel_ends_a_queued_job_once() {
    let now = Instant::now();
    let mut state = JobState::new(LEASE, true, now);
    assert!(state.cancel(now));
    assert!(!state.cancel(now));
}

#[test]
fn a_cancelled_attempt_can_still_report_its_result() {
    let (mut state, attempt, now) = running(true);
    assert!(!state.cancel(now));
    assert!(state.finish(attempt, now + SECOND));
}

#[test]
fn a_cancelled_job_that_is_handed_back_ends() {
    let (mut state, attempt, now) = running(true);
    state.cancel(now);
    assert_eq!(
        state.hand_back(attempt, now),
        Some(Next::Ended(Failure::Cancelled))
    );
}

#[test]
fn neither_progress_nor_another_cancel_extends_the_grace_period() {
    let (mut state, attempt, start) = running(true);
    let mut now = start;
    while state.renew(attempt, now) && now < start + LEASE * 100 {
        state.cancel(now);
        now += SECOND;
    }
    assert_eq!(now - start, LEASE + CANCEL_GRACE);
    assert_eq!(
        state.expire(attempt, now),
        Some((Timeout::CancelGrace, Next::Ended(Failure::Cancelled)))
    );
}

/// A number in an event selects an attempt, counting back from the latest.
#[derive(Debug, Clone)]
enum Event {
    Wait(u32),
    Claim,
    Start,
    FailToStart,
    Cancel,
    Renew(usize),
    Finish(usize),
    HandBack(usize),
    Expire(usize),
}

fn event() -> impl Strategy<Value = Event> {
    let attempt = || prop_oneof![3 => Just(0), 1 => 1..3usize];
    prop_oneof![
        20 => (0..14u32).prop_map(Event::Wait),
        20 => Just(Event::Claim),
        20 => Just(Event::Start),
        1 => Just(Event::FailToStart),
        1 => Just(Event::Cancel),
        15 => attempt().prop_map(Event::Renew),
        1 => attempt().prop_map(Event::Finish),
        4 => attempt().prop_map(Event::HandBack),
        20 => attempt().prop_map(Event::Expire),
    ]
}

/// Drives a job as the server does, and counts what the transitions return.
struct Model {
    state: JobState,
    now: Instant,
    attempts: Vec<AttemptId>,
    is_starting: bool,
    is_cancelled: bool,
    lost_agents: u32,
    endings: u32,
}

impl Model {
    fn attempt(&self, age: usize) -> AttemptId {
        let found = self.attempts.iter().rev().nth(age);
        found.copied().unwrap_or(AttemptId(u64::MAX))
    }

    fn record(&mut self, next: Option<Next>) {
        self.endings += u32::from(matches!(next, Some(Next::Ended(_))));
    }

    fn apply(&mut self, event: &Event) {
        let now = self.now;
        match *event {
            Event::Wait(seconds) => self.now += SECOND * seconds,
            Event::Claim => {
                if let Ok((attempt, _)) = self.state.claim("agent", now) {
                    assert!(!self.is_cancelled && self.endings == 0);
                    assert!(self.state.may_repeat || self.lost_agents == 0);
                    assert!(self.lost_agents < MAX_LOST_AGENTS);
                    self.attempts.push(attempt);
                    self.is_starting = true;
                }
            }
            Event::Start => {
                self.state.start(now);
                self.is_starting = false;
            }
            Event::FailToStart => {
                self.state.fail_to_start();
                self.endings += u32::from(self.is_starting);
                self.is_starting = false;
            }
            Event::Cancel => {
                self.endings += u32::from(self.state.cancel(now));
                self.is_cancelled = true;
            }
            Event::Renew(age) => {
                let is_accepted = self.state.renew(self.attempt(age), now);
                assert!(age == 0 || !is_accepted);
            }
            Event::Finish(age) => {
                let is_accepted = self.state.finish(self.attempt(age), now);
                assert!(age == 0 || !is_accepted);
                self.endings += u32::from(is_accepted);
            }
            Event::HandBack(age) => {
                let next = self.state.hand_back(self.attempt(age), now);
                assert!(age == 0 || next.is_none());
                self.record(next);
            }
            Event::Expire(age) => {
                let attempt = self.attempt(age);
                let was_current = self.state.is_current(attempt, now);
                if let Some((timeout, next)) = self.state.expire(attempt, now) {
                    assert!(age == 0 && !was_current);
                    self.lost_agents += u32::from(timeout == Timeout::Lease);
                    self.record(Some(next));
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn only_the_latest_attempt_counts_and_a_job_ends_exactly_once(
        may_repeat in proptest::bool::weighted(0.8),
        events in proptest::collection::vec(event(), 0..150),
    ) {
        let now = Instant::now();
        let mut model = Model {
            state: JobState::new(LEASE, may_repeat, now),
            now,
            attempts: Vec::new(),
            is_starting: false,
            is_cancelled: false,
            lost_agents: 0,
            endings: 0,
        };
        // Whatever came before, these end the job.
        let last = [Event::Cancel, Event::Start, Event::Wait(10), Event::Expire(0)];
        for event in events.iter().chain(&last) {
            let attempt = model.attempt(0);
            let before = model.state.deadline(attempt);
            model.apply(event);
            if let Some(((before, _), (after, _))) = before.zip(model.state.deadline(attempt)) {
                prop_assert!(before <= after);
            }
            prop_assert_eq!(model.endings, u32::from(model.state.phase == Phase::Ended));
        }
        prop_assert_eq!(model.endings, 1);
    }
}
