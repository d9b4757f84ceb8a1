//! Resuming the runs that were cut off: by a stop of the server, or by a store that could not be written.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use shipway_pipeline::engine::SERVER_USER as USER;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::project::Project;
use shipway_pipeline::store::Choices;
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Context, Problem, Result};

use crate::records::Records;
use crate::services::branch::Branch;
use crate::services::launcher::{ActionContext, Launcher};

const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF: Duration = Duration::from_secs(600);

/// Finds the runs that the server must finish and that none of its engines is driving.
pub struct Resumer {
    project: Arc<Project>,
    records: Arc<Records>,
    branch: Arc<Branch>,
    launcher: Launcher,
    store_fault: Mutex<Option<Problem>>,
}

/// The latest try at resuming a run.
struct Attempt {
    thread: JoinHandle<()>,
    started: Instant,
    backoff: Duration,
}

impl Resumer {
    pub fn new(
        project: Arc<Project>,
        records: Arc<Records>,
        branch: Arc<Branch>,
        launcher: Launcher,
    ) -> Self {
        Self {
            project,
            records,
            branch,
            launcher,
            store_fault: Mutex::default(),
        }
    }

    /// Why runs cannot be resumed, while they cannot.
    pub fn store_fault(&self) -> Option<Problem> {
        locked(&self.store_fault).clone()
    }

    /// Reruns what was cut off, and starts what should have followed from what had ended: now, and from now on.
    pub fn start(self: Arc<Self>) -> Result<()> {
        let mut attempts = HashMap::new();
        self.tick(&mut attempts);
        let watch = move || {
            loop {
                std::thread::sleep(INTERVAL);
                self.tick(&mut attempts);
            }
        };
        std::thread::Builder::new()
            .spawn(watch)
            .map(drop)
            .cannot("start a thread")
    }

    fn tick(self: &Arc<Self>, attempts: &mut HashMap<RunId, Attempt>) {
        let fault = self.resume_all(attempts).err();
        let before = std::mem::replace(&mut *locked(&self.store_fault), fault.clone());
        if let (None, Some(problem)) = (before, fault) {
            (self.launcher.report)(&format!(
                "warning: {problem}; runs that were cut off resume once that is fixed"
            ));
        }
    }

    fn resume_all(self: &Arc<Self>, attempts: &mut HashMap<RunId, Attempt>) -> Result<()> {
        let store = &self.project.store;
        let driven = &self.launcher.driven;
        let mut left = store.left_by_server()?;
        attempts.retain(|id, attempt| {
            !attempt.thread.is_finished() || left.iter().any(|(other, _)| other == id)
        });
        left.retain(|(id, _)| {
            !locked(driven).active.contains(id) && attempts.get(id).is_none_or(Attempt::is_due)
        });
        if left.is_empty() && locked(driven).after_error.is_empty() {
            return Ok(());
        }
        store.check_writable()?;
        store.recover()?;
        let after_error = std::mem::take(&mut locked(driven).after_error);
        for (id, choices) in after_error {
            if !store.is_owed(&id)? {
                self.follow_up(store.run(&id)?, choices, false)?;
            }
        }
        for (id, choices) in left {
            let run = store.run(&id)?;
            // It has only just been started, or its engine has finished with it since it was listed.
            if run.status == Status::Running || !store.is_owed(&id)? {
                continue;
            }
            let backoff = attempts
                .get(&id)
                .map_or(INTERVAL, |last| (last.backoff * 2).min(LONGEST_BACKOFF));
            let attempt = Attempt {
                thread: self.spawn(run, choices, true)?,
                started: Instant::now(),
                backoff,
            };
            attempts.insert(id, attempt);
        }
        Ok(())
    }

    /// In the background. A run that cannot go on, as for a secret that was typed, waits for a person.
    pub fn follow_up(self: &Arc<Self>, run: Run, choices: Choices, may_rerun: bool) -> Result<()> {
        self.spawn(run, choices, may_rerun).map(drop)
    }

    fn spawn(
        self: &Arc<Self>,
        run: Run,
        choices: Choices,
        may_rerun: bool,
    ) -> Result<JoinHandle<()>> {
        let resumer = self.clone();
        let work = move || {
            let snapshot = resumer
                .branch
                .refresh()
                .unwrap_or_else(|_| resumer.branch.snapshot());
            let action_context = ActionContext {
                user: USER.to_owned(),
                snapshot,
                choices,
                ..ActionContext::default()
            };
            let result = resumer.launcher.with_engine(action_context, |engine| {
                // A person may have rerun it while the branch was fetched.
                let run = engine.project.store.run(&run.id)?;
                match run.status {
                    Status::Interrupted if may_rerun => {
                        resumer.records.audit(USER, "resume", &run.label())?;
                        engine
                            .take_up(&run)
                            .map(drop)
                            .or_else(|problem| engine.give_up(&run, problem))
                    }
                    _ => engine.follow_up(&run),
                }
            });
            if let Err(problem) = result {
                (resumer.launcher.report)(&format!(
                    "error: cannot carry on with {}: {problem}",
                    run.label()
                ));
            }
        };
        std::thread::Builder::new()
            .spawn(work)
            .cannot("start a thread")
    }
}

impl Attempt {
    fn is_due(&self) -> bool {
        self.thread.is_finished() && self.started.elapsed() >= self.backoff
    }
}
