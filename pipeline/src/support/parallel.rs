//! Bounded parallel work on plain threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::Result;

const SPAWN_RETRY_DELAY: Duration = Duration::from_millis(100);

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(2, usize::from)
}

/// Applies `work` to each item on up to `threads` threads, and starts no more after a failure.
pub fn try_map<'i, T: Sync, R: Send>(
    items: &'i [T],
    threads: usize,
    work: impl Fn(&'i T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let has_failed = AtomicBool::new(false);
    let results = Mutex::new(Vec::with_capacity(items.len()));
    let worker = || {
        while !has_failed.load(Ordering::SeqCst) {
            let index = next.fetch_add(1, Ordering::SeqCst);
            let Some(item) = items.get(index) else { break };
            let result = work(item);
            has_failed.fetch_or(result.is_err(), Ordering::SeqCst);
            locked(&results).push((index, result));
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads.min(items.len()) {
            scope.spawn(worker);
        }
        worker();
    });
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Locks a mutex. A panic elsewhere is already ending the command, so poison is ignored.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on a new thread. While the system refuses to start one, it waits and tries again.
pub fn spawn(work: impl FnOnce() + Send + 'static) {
    let work = Arc::new(Mutex::new(Some(work)));
    loop {
        let shared = work.clone();
        let started = std::thread::Builder::new().spawn(move || {
            let taken = locked(&shared).take();
            if let Some(work) = taken {
                work();
            }
        });
        if started.is_ok() {
            return;
        }
        std::thread::sleep(SPAWN_RETRY_DELAY);
    }
}

/// Opens once, when its guard is dropped.
#[derive(Default)]
pub(crate) struct Latch {
    state: Mutex<LatchState>,
    opened: Condvar,
}

#[derive(Default)]
struct LatchState {
    is_open: bool,
    callbacks: Vec<Box<dyn FnOnce() + Send>>,
}

pub(crate) struct LatchGuard(Arc<Latch>);

impl Latch {
    pub fn guard(self: &Arc<Self>) -> LatchGuard {
        LatchGuard(self.clone())
    }

    pub fn wait(&self) {
        let _open = self
            .opened
            .wait_while(locked(&self.state), |state| !state.is_open);
    }

    /// Runs `callback` on a new thread when the latch is open.
    pub fn then(&self, callback: impl FnOnce() + Send + 'static) {
        let mut state = locked(&self.state);
        if state.is_open {
            spawn(callback);
        } else {
            state.callbacks.push(Box::new(callback));
        }
    }
}

impl Drop for LatchGuard {
    fn drop(&mut self) {
        let mut state = locked(&self.0.state);
        state.is_open = true;
        self.0.opened.notify_all();
        for callback in state.callbacks.drain(..) {
            spawn(callback);
        }
    }
}
