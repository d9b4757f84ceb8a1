use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::{Problem, Result};

/// Tells work that it has been cancelled or has run out of time.
#[derive(Debug, Clone)]
pub struct CancellationToken {
    own: Arc<AtomicBool>,
    inherited: Vec<Arc<AtomicBool>>,
    deadline: Option<(Instant, Duration)>,
}

impl CancellationToken {
    /// Cancelled once `flag` is set, as a signal handler can do.
    pub fn on(flag: Arc<AtomicBool>) -> Self {
        Self {
            own: flag,
            inherited: Vec::new(),
            deadline: None,
        }
    }

    pub fn never() -> Self {
        Self::on(Arc::default())
    }

    /// Stops when this one does, and can be cancelled by itself.
    #[must_use]
    pub fn child(&self) -> Self {
        let inherited = self.inherited.iter().chain([&self.own]).cloned().collect();
        Self {
            own: Arc::default(),
            inherited,
            deadline: self.deadline,
        }
    }

    /// Also stops when `limit` has passed from now.
    #[must_use]
    pub fn within(&self, limit: Duration) -> Self {
        let deadline = (Instant::now() + limit, limit);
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

    pub fn check(&self) -> Result<()> {
        match self.deadline {
            _ if self.is_cancelled() => Err(Problem::cancelled()),
            Some((deadline, limit)) if Instant::now() >= deadline => Err(Problem::failed(format!(
                "timed out after {}",
                humantime::format_duration(limit)
            ))),
            _ => Ok(()),
        }
    }

    /// Waits for `pause`, or until stopped.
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
