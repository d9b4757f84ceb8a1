//! Resuming the runs that were cut off: by a stop of the server, or by a store that could not be written.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::Choices;
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::{Context, Result};

use super::USER;
use crate::launcher::ActionContext;
use crate::server::Server;

const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_BACKOFF: Duration = Duration::from_secs(600);

/// Finds the runs that the server must finish and that none of its engines is driving.
struct Resumer {
    server: Arc<Server>,
    attempts: HashMap<RunId, Attempt>,
}

/// The latest try at resuming a run.
struct Attempt {
    thread: JoinHandle<()>,
    started: Instant,
    backoff: Duration,
}

/// Reruns what was cut off, and starts what should have followed from what had ended: now, and from now on.
pub(super) fn start(server: Arc<Server>) -> Result<()> {
    let mut resumer = Resumer {
        server,
        attempts: HashMap::new(),
    };
    resumer.tick();
    let watch = move || {
        loop {
            std::thread::sleep(INTERVAL);
            resumer.tick();
        }
    };
    std::thread::Builder::new()
        .spawn(watch)
        .map(drop)
        .cannot("start a thread")
}

impl Resumer {
    fn tick(&mut self) {
        let fault = self.resume_all().err();
        let before = std::mem::replace(&mut *locked(&self.server.store_fault), fault.clone());
        if let (None, Some(problem)) = (before, fault) {
            (self.server.launcher.report)(&format!(
                "warning: {problem}; runs that were cut off resume once that is fixed"
            ));
        }
    }

    fn resume_all(&mut self) -> Result<()> {
        let server = self.server.clone();
        let store = &server.project.store;
        let driven = &server.launcher.driven;
        let mut left = store.left_by_server()?;
        self.attempts.retain(|id, attempt| {
            !attempt.thread.is_finished() || left.iter().any(|(other, _)| other == id)
        });
        left.retain(|(id, _)| {
            !locked(driven).active.contains(id) && self.attempts.get(id).is_none_or(Attempt::is_due)
        });
        if left.is_empty() && locked(driven).after_error.is_empty() {
            return Ok(());
        }
        store.check_writable()?;
        store.recover()?;
        let after_error = std::mem::take(&mut locked(driven).after_error);
        for (id, choices) in after_error {
            if !store.is_owed(&id)? {
                follow_up(&server, store.run(&id)?, choices, false)?;
            }
        }
        for (id, choices) in left {
            let run = store.run(&id)?;
            // It has only just been started, or its engine has finished with it since it was listed.
            if run.status == Status::Running || !store.is_owed(&id)? {
                continue;
            }
            let backoff = self
                .attempts
                .get(&id)
                .map_or(INTERVAL, |last| (last.backoff * 2).min(LONGEST_BACKOFF));
            let attempt = Attempt {
                thread: spawn(&server, run, choices, true)?,
                started: Instant::now(),
                backoff,
            };
            self.attempts.insert(id, attempt);
        }
        Ok(())
    }
}

impl Attempt {
    fn is_due(&self) -> bool {
        self.thread.is_finished() && self.started.elapsed() >= self.backoff
    }
}

/// In the background. A run that cannot go on, as for a secret that was typed, waits for a person.
pub fn follow_up(server: &Arc<Server>, run: Run, choices: Choices, may_rerun: bool) -> Result<()> {
    spawn(server, run, choices, may_rerun).map(drop)
}

fn spawn(
    server: &Arc<Server>,
    run: Run,
    choices: Choices,
    may_rerun: bool,
) -> Result<JoinHandle<()>> {
    let server = server.clone();
    let work = move || {
        let tip = server
            .branch
            .refresh(&server.project, &server.records)
            .unwrap_or_else(|_| server.branch.tip());
        let action_context = ActionContext {
            user: USER.to_owned(),
            tip,
            choices,
            ..ActionContext::default()
        };
        let result = server.launcher.with_engine(action_context, |engine| {
            // A person may have rerun it while the branch was fetched.
            let run = engine.project.store.run(&run.id)?;
            match run.status {
                Status::Interrupted if may_rerun => {
                    server.records.audit(USER, "resume", &run.label())?;
                    engine
                        .take_up(&run)
                        .map(drop)
                        .or_else(|problem| engine.give_up(&run, problem))
                }
                _ => engine.follow_up(&run),
            }
        });
        if let Err(problem) = result {
            (server.launcher.report)(&format!(
                "error: cannot carry on with {}: {problem}",
                run.label()
            ));
        }
    };
    std::thread::Builder::new()
        .spawn(work)
        .cannot("start a thread")
}
