//! What a connection is doing, and the rules for closing it. No I/O.

use std::time::{Duration, Instant};

/// How long to wait for a request's headers, on a new connection or a reused one.
const IDLE_TIMEOUT: Duration = Duration::from_secs(15);
/// How long to wait for a client to accept more of a response.
const WRITE_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a client has to send its request, even when the server is full.
const REQUEST_GRACE: Duration = Duration::from_millis(250);
/// How long a client has to accept more of a response, even when the server is full.
const WRITE_GRACE: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Waiting for a request, or for the rest of its headers.
    Idle,
    ReadingBody,
    /// Running a handler, or sending its response.
    Handling,
    StreamingEvents,
    /// Waiting for the client to accept more of a response.
    WriteBlocked,
}

#[derive(Debug, Clone, Copy)]
pub struct Activity {
    pub phase: Phase,
    pub since: Instant,
}

impl Activity {
    /// Reading a body has its own timeout, which gets an error response.
    pub fn has_timed_out(&self, now: Instant) -> bool {
        let elapsed = now.saturating_duration_since(self.since);
        match self.phase {
            Phase::Idle => elapsed >= IDLE_TIMEOUT,
            Phase::WriteBlocked => elapsed >= WRITE_TIMEOUT,
            Phase::ReadingBody | Phase::Handling | Phase::StreamingEvents => false,
        }
    }
}

/// Returns the index of the connection that a full server closes to accept another, if one may be closed.
///
/// It is the oldest in the most common phase, so that a flood of one kind of connection displaces
/// only its own kind; else the oldest idle one. A connection that is being handled stays.
pub fn choose_to_close(all: &[Activity], now: Instant) -> Option<usize> {
    let count = |phase| {
        all.iter()
            .filter(|activity| activity.phase == phase)
            .count()
    };
    let oldest = |(phase, grace): (Phase, Duration)| {
        let (index, found) = all
            .iter()
            .enumerate()
            .filter(|(_, activity)| activity.phase == phase)
            .min_by_key(|(_, activity)| activity.since)?;
        (now.saturating_duration_since(found.since) >= grace).then_some(index)
    };
    let idle = (Phase::Idle, REQUEST_GRACE);
    let closable = [
        (Phase::StreamingEvents, REQUEST_GRACE),
        (Phase::WriteBlocked, WRITE_GRACE),
        (Phase::ReadingBody, REQUEST_GRACE),
        idle,
    ];
    // A few slow clients are not why the server is full when most connections are being handled.
    closable
        .into_iter()
        .max_by_key(|(phase, _)| count(*phase))
        .filter(|(phase, _)| count(*phase) >= all.len() / 4)
        .and_then(oldest)
        .or_else(|| oldest(idle))
}

#[cfg(test)]
mod tests {
    use super::Phase::*;
    use super::*;

    /// Each connection has a phase, and has been in it for some milliseconds.
    fn choose(connections: &[(Phase, u64)]) -> Option<usize> {
        let now = Instant::now() + Duration::from_secs(3600);
        let activity = |&(phase, age): &(Phase, u64)| Activity {
            phase,
            since: now - Duration::from_millis(age),
        };
        choose_to_close(&connections.iter().map(activity).collect::<Vec<_>>(), now)
    }

    #[test]
    fn a_flood_displaces_its_own_oldest_connection() {
        for flood in [Idle, ReadingBody, WriteBlocked, StreamingEvents] {
            for other in [Idle, ReadingBody, Handling, WriteBlocked, StreamingEvents] {
                if other != flood {
                    let all = [(other, 9000), (flood, 2000), (flood, 3000)];
                    assert_eq!(choose(&all), Some(2), "{flood:?} beside {other:?}");
                }
            }
        }
    }

    #[test]
    fn new_connections_displace_neither_each_other_nor_a_stream() {
        assert_eq!(
            choose(&[(StreamingEvents, 9000), (Idle, 5), (Idle, 9)]),
            None
        );
    }

    #[test]
    fn an_idle_connection_gives_way_to_downloads_that_make_progress() {
        let all = [(WriteBlocked, 5), (WriteBlocked, 9), (Idle, 2000)];
        assert_eq!(choose(&all), Some(2));
    }

    #[test]
    fn a_server_full_of_work_closes_nothing() {
        let mut all = vec![(Handling, 9000); 15];
        all.push((StreamingEvents, 9000));
        assert_eq!(choose(&all), None);
    }

    #[test]
    fn only_waiting_for_the_client_times_out() {
        let since = Instant::now();
        let times_out = |phase, seconds| {
            Activity { phase, since }.has_timed_out(since + Duration::from_secs(seconds))
        };
        assert!(!times_out(Idle, 14) && times_out(Idle, 15));
        assert!(!times_out(WriteBlocked, 59) && times_out(WriteBlocked, 60));
        assert!(!times_out(Handling, 86_400) && !times_out(StreamingEvents, 86_400));
    }
}
