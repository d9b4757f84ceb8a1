//! Cancellation and timeouts for blocking work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::{Problem, Result};

const CONFIRMATION_TIMEOUT: Duration = Duration::from_secs(1);

/// Tells work that it has been cancelled or has run out of time.
#[derive(Debug, Clone)]
pub struct CancellationToken {
    own: Arc<AtomicBool>,
    inherited: Vec<Arc<AtomicBool>>,
    /// When it times out, and the timeout to report.
    deadline: Option<(Instant, Duration)>,
    /// If present, it is set once the cancel has been stored.
    confirmed: Option<Arc<AtomicBool>>,
}

impl CancellationToken {
    /// Returns a token that is cancelled when `flag` is set, for example by a signal handler.
    pub fn from_flag(flag: Arc<AtomicBool>) -> Self {
        Self {
            own: flag,
            inherited: Vec::new(),
            deadline: None,
            confirmed: None,
        }
    }

    /// Returns a token that only [`Self::cancel`] cancels.
    pub fn never() -> Self {
        Self::from_flag(Arc::default())
    }

    /// Returns a token that is cancelled with this one. Cancelling it does not affect this one.
    #[must_use]
    pub fn child(&self) -> Self {
        let inherited = self.inherited.iter().chain([&self.own]).cloned().collect();
        Self {
            own: Arc::default(),
            inherited,
            deadline: self.deadline,
            confirmed: self.confirmed.clone(),
        }
    }

    /// Like [`Self::child`], for an owner that stores a cancel and then calls [`Self::confirm`].
    #[must_use]
    pub(crate) fn child_with_confirmation(&self) -> Self {
        Self {
            confirmed: Some(Arc::default()),
            ..self.child()
        }
    }

    pub(crate) fn confirm(&self) {
        if let Some(confirmed) = &self.confirmed {
            confirmed.store(true, Ordering::SeqCst);
        }
    }

    /// If the token is cancelled, waits briefly until that has been stored, so that it survives `kill -9`.
    pub(super) fn wait_for_confirmation(&self) {
        let Some(confirmed) = &self.confirmed else {
            return;
        };
        let deadline = Instant::now() + CONFIRMATION_TIMEOUT;
        while self.is_cancelled() && !confirmed.load(Ordering::SeqCst) && Instant::now() < deadline
        {
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// Returns a copy that also times out after `limit`. An earlier deadline still applies.
    #[must_use]
    pub fn with_timeout(&self, limit: Duration) -> Self {
        self.with_timeout_after(limit, Duration::ZERO)
    }

    /// Like [`Self::with_timeout`], for work that has already `used` a part of its limit.
    #[must_use]
    pub fn with_timeout_after(&self, limit: Duration, used: Duration) -> Self {
        let deadline = (Instant::now() + limit.saturating_sub(used), limit);
        Self {
            deadline: Some(
                self.deadline
                    .map_or(deadline, |earlier| earlier.min(deadline)),
            ),
            ..self.clone()
        }
    }

    pub fn cancel(&self) {
        self.own.store(true, Ordering::SeqCst);
    }

    pub fn is_cancelled(&self) -> bool {
        self.inherited
            .iter()
            .chain([&self.own])
            .any(|flag| flag.load(Ordering::SeqCst))
    }

    /// Fails if the token is cancelled or has timed out.
    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            return Err(Problem::cancelled());
        }
        if let Some((deadline, limit)) = self.deadline
            && Instant::now() >= deadline
        {
            let limit = humantime::format_duration(limit);
            return Err(Problem::failed(format!("timed out after {limit}")));
        }
        Ok(())
    }

    /// Waits for `pause`. Fails as soon as the token is cancelled or times out.
    pub fn sleep(&self, pause: Duration) -> Result<()> {
        let until = Instant::now() + pause;
        loop {
            self.check()?;
            match until.checked_duration_since(Instant::now()) {
                Some(left) => std::thread::sleep(left.min(Duration::from_millis(50))),
                None => return Ok(()),
            }
        }
    }
}
