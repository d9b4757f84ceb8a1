//! One thread that watches all the runs of this process, and wakes those that wait for a lock.
//!
//! Events in this process wake it at once. Other processes can only be seen in the store, so it also
//! reads the list of running runs at a fixed interval: one query, however many runs there are.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::locks::RunLock;
use crate::executor::Executor;
use crate::project::Project;
use crate::support::lock::Lock;
use crate::support::names::RunId;
use crate::support::parallel::{self, locked};
use crate::support::process::CancellationToken;
use crate::{Context, Problem, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Monitor {
    executors: Vec<Arc<dyn Executor>>,
    state: Mutex<State>,
    woken: Condvar,
}

#[derive(Default)]
struct State {
    runs: HashMap<RunId, WatchedRun>,
    waiters: Vec<Waiter>,
    has_thread: bool,
    last_watch: u64,
}

struct WatchedRun {
    /// A run that has just ended can be resumed, and watched again, before its old watch is dropped.
    watch: u64,
    project: Arc<Project>,
    cancellation: CancellationToken,
    is_cancel_handled: bool,
}

/// A run that waits for a lock.
pub(super) struct Waiter {
    pub run: RunId,
    /// Waiters for the same lock get it in the order of their numbers.
    pub number: u64,
    pub lock: RunLock,
    /// Called once, on a new thread, with the lock or with the reason why the wait has ended.
    pub resume: Box<dyn FnOnce(Result<Lock>) + Send>,
}

/// Keeps a run watched until it is dropped.
pub(super) struct Watch {
    monitor: Arc<Monitor>,
    run: RunId,
    number: u64,
}

impl Monitor {
    pub fn new(executors: Vec<Arc<dyn Executor>>) -> Arc<Self> {
        Arc::new(Self {
            executors,
            state: Mutex::default(),
            woken: Condvar::new(),
        })
    }

    /// Cancels `cancellation` when any process asks to cancel `run`.
    pub fn watch(
        self: &Arc<Self>,
        run: &RunId,
        project: Arc<Project>,
        cancellation: CancellationToken,
    ) -> Result<Watch> {
        let mut state = locked(&self.state);
        if !state.has_thread {
            let monitor = self.clone();
            std::thread::Builder::new()
                .spawn(move || monitor.watch_until_idle())
                .cannot("start a thread")?;
            state.has_thread = true;
        }
        state.last_watch += 1;
        let number = state.last_watch;
        let watched = WatchedRun {
            watch: number,
            project,
            cancellation,
            is_cancel_handled: false,
        };
        state.runs.insert(run.clone(), watched);
        Ok(Watch {
            monitor: self.clone(),
            run: run.clone(),
            number,
        })
    }

    /// Keeps `waiter`, whose run must be watched, until it gets its lock or is cancelled.
    pub fn add_waiter(&self, waiter: Waiter) {
        let mut state = locked(&self.state);
        state.waiters.push(waiter);
        state.waiters.sort_by_key(|waiter| waiter.number);
        self.woken.notify_one();
    }

    pub fn wake(&self) {
        // With the mutex, the thread is either about to look or already waiting.
        let _state = locked(&self.state);
        self.woken.notify_one();
    }

    fn watch_until_idle(&self) {
        let mut state = locked(&self.state);
        while !state.runs.is_empty() {
            state.read_store();
            if state.record_new_cancels() {
                for executor in &self.executors {
                    let executor = executor.clone();
                    parallel::spawn(move || executor.on_cancel());
                }
            }
            state.resume_waiters();
            (state, _) = self
                .woken
                .wait_timeout(state, POLL_INTERVAL)
                .unwrap_or_else(PoisonError::into_inner);
        }
        state.has_thread = false;
    }
}

impl State {
    /// Looks for cancel requests, and for dead runs that waiters may be queued behind.
    ///
    /// Errors are ignored: the runs themselves report a broken store, and this is tried again soon.
    fn read_store(&self) {
        let Some(any) = self.runs.values().next() else {
            return;
        };
        let store = &any.project.store;
        let mut has_foreign_run = false;
        for running in store.running_runs().unwrap_or_default() {
            match self.runs.get(&running.id) {
                Some(watched) if running.is_cancel_requested => watched.cancellation.cancel(),
                Some(_) => {}
                None => has_foreign_run = true,
            }
        }
        if has_foreign_run && !self.waiters.is_empty() {
            let _ = store.recover();
        }
    }

    /// Returns whether a run has been cancelled since the last call.
    fn record_new_cancels(&mut self) -> bool {
        let mut has_new_cancel = false;
        for (id, watched) in &mut self.runs {
            if watched.cancellation.is_cancelled() && !watched.is_cancel_handled {
                watched.is_cancel_handled = true;
                has_new_cancel = true;
                // After Ctrl-C this lets the run end as cancelled even if the process is killed now.
                let _ = watched
                    .project
                    .store
                    .write_runs(|writer| writer.request_cancel(id));
                watched.cancellation.confirm();
            }
        }
        has_new_cancel
    }

    fn resume_waiters(&mut self) {
        let mut busy_locks = HashSet::new();
        for waiter in std::mem::take(&mut self.waiters) {
            let attempt = match self.runs.get(&waiter.run) {
                Some(watched) if !watched.cancellation.is_cancelled() => {
                    if busy_locks.contains(&waiter.lock) {
                        Ok(None)
                    } else {
                        waiter.lock.try_take(&watched.project.store, waiter.number)
                    }
                }
                _ => Err(Problem::cancelled()),
            };
            match attempt.transpose() {
                Some(result) => parallel::spawn(move || (waiter.resume)(result)),
                None => {
                    busy_locks.insert(waiter.lock.clone());
                    self.waiters.push(waiter);
                }
            }
        }
    }
}

impl Drop for Watch {
    /// The run has released its locks by now, so a waiter may be able to go on.
    fn drop(&mut self) {
        let mut state = locked(&self.monitor.state);
        if state
            .runs
            .get(&self.run)
            .is_some_and(|watched| watched.watch == self.number)
        {
            state.runs.remove(&self.run);
        }
        self.monitor.woken.notify_one();
    }
}
