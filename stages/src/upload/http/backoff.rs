//! Waits between the attempts at one request, and limits their number.

use std::time::Duration;

use shipway_pipeline::support::process::CancellationToken;
use shipway_pipeline::{Problem, Result};

use super::fault::Fault;

const MAX_ATTEMPTS: u32 = 5;
const FIRST_DELAY: Duration = Duration::from_millis(250);
/// If a server asks for a longer delay than this, the promotion stops and can be resumed later.
const MAX_DELAY: Duration = Duration::from_secs(15 * 60);

pub struct Backoff<'a> {
    cancellation: &'a CancellationToken,
    attempts: u32,
}

impl<'a> Backoff<'a> {
    pub fn new(cancellation: &'a CancellationToken) -> Self {
        Self {
            cancellation,
            attempts: 0,
        }
    }

    /// Waits until the next attempt, or returns the fault as an error if it must not be retried.
    pub fn wait_or_fail(&mut self, fault: Fault) -> Result<()> {
        self.attempts += 1;
        let Fault::Transient {
            problem,
            retry_after,
            ..
        } = fault
        else {
            return Err(fault.into_problem());
        };
        let requested = retry_after.unwrap_or_default();
        if requested > MAX_DELAY {
            return Err(Problem::waiting(problem.message).hint(format!(
                "the server asks for a pause of {} minutes; promote again after it",
                requested.as_secs().div_ceil(60)
            )));
        }
        if self.attempts >= MAX_ATTEMPTS {
            return Err(problem);
        }
        let exponential = FIRST_DELAY * (1 << (self.attempts - 1));
        self.cancellation.sleep(requested.max(exponential))
    }
}
