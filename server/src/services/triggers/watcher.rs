//! The thread that decides which pipelines to start. Anything that may wait for a remote runs on another thread.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use shipway_pipeline::definition::{Definition, Pipeline};
use shipway_pipeline::engine::{self, FailedStart, RunRequest, SERVER_USER as USER};
use shipway_pipeline::model::run::{Run, RunTrigger, Source};
use shipway_pipeline::project::Project;
use shipway_pipeline::support::names::Name;
use shipway_pipeline::{Context, Result};

use super::commits;
use super::schedules::{mark_scheduled, until_due};
use super::sources::{Sources, TriggerEvent};
use crate::records::Records;
use crate::services::branch::{Branch, BranchSnapshot, builds_served_repository};
use crate::services::launcher::{ActionContext, Launcher};

/// The longest wait for a schedule without reading the clock, which may be set meanwhile.
const CLOCK_CHECK: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Watcher {
    pub project: Arc<Project>,
    pub records: Arc<Records>,
    pub branch: Arc<Branch>,
    pub sources: Arc<Sources>,
    pub launcher: Launcher,
}

impl Watcher {
    /// Watches in the background until the process ends.
    pub fn start(self, events: Receiver<TriggerEvent>, interval: Duration) -> Result<()> {
        let watch = move || {
            // The pipelines for which a run is being started.
            let mut starting = HashSet::new();
            let mut next_poll = Instant::now();
            loop {
                if Instant::now() >= next_poll {
                    next_poll = Instant::now() + interval;
                    self.sources.poll_all();
                }
                let wait = self
                    .start_due_pipelines(&mut starting)
                    .min(next_poll.saturating_duration_since(Instant::now()));
                match events.recv_timeout(wait) {
                    Ok(TriggerEvent::Poll) => next_poll = Instant::now(),
                    Ok(TriggerEvent::Started(pipeline)) => {
                        starting.remove(&pipeline);
                    }
                    Ok(TriggerEvent::Check) | Err(_) => {}
                }
            }
        };
        std::thread::Builder::new()
            .spawn(watch)
            .map(drop)
            .cannot("start a thread")
    }

    /// Starts what is due. Returns the time until the next schedule.
    fn start_due_pipelines(&self, starting: &mut HashSet<Name>) -> Duration {
        let snapshot = self.branch.snapshot();
        if let Err(problem) = self.record_failures(&snapshot) {
            tracing::error!("{problem}");
        }
        let mut wait = Duration::MAX;
        let BranchSnapshot {
            head: Some(_),
            definition: Some(definition),
            ..
        } = &snapshot
        else {
            return wait;
        };
        self.sources.poll_new(definition);
        for pipeline in &definition.pipelines {
            match self.start_if_due(starting, &snapshot, definition, pipeline) {
                Ok(Some(next)) => wait = wait.min(next).min(CLOCK_CHECK),
                Ok(None) => {}
                Err(problem) => tracing::error!("{problem}"),
            }
        }
        wait
    }

    /// Records the runs whose process has died, and a broken definition.
    fn record_failures(&self, snapshot: &BranchSnapshot) -> Result<()> {
        self.project.store.recover()?;
        commits::record_broken(
            &self.project,
            &self.records,
            &self.branch,
            &self.launcher,
            snapshot,
        )
    }

    /// Returns the time until the pipeline's schedule is due, if it has one and is not started now.
    fn start_if_due(
        &self,
        starting: &mut HashSet<Name>,
        snapshot: &BranchSnapshot,
        definition: &Arc<Definition>,
        pipeline: &Pipeline,
    ) -> Result<Option<Duration>> {
        // The last valid definition is still used to build other repositories, but not this one.
        let is_broken = snapshot.broken.is_some() && builds_served_repository(pipeline);
        if is_broken
            || starting.contains(&pipeline.name)
            || self.project.store.pause(&pipeline.name)?.is_some()
        {
            return Ok(None);
        }
        let mut wait = None;
        let mut due_schedule = None;
        if let Some(schedule) = pipeline.schedule.as_deref() {
            wait = until_due(&self.project.store, &self.records, &pipeline.name, schedule)?;
            if wait == Some(Duration::ZERO) {
                due_schedule = Some(schedule.to_string());
            }
        }
        let heads = commits::heads(&self.sources, snapshot, definition, pipeline);
        let new_commit = commits::reason_to_run(
            &self.project,
            &self.records,
            &self.sources,
            pipeline,
            &heads,
        )?;
        let (trigger, reason) = match (new_commit, &due_schedule) {
            (Some(reason), _) => (RunTrigger::Commit, reason),
            (None, Some(schedule)) => (RunTrigger::Schedule, format!("schedule {schedule}")),
            (None, None) => return Ok(wait),
        };
        let watcher = self.clone();
        let snapshot = snapshot.clone();
        let definition = definition.clone();
        let name = pipeline.name.clone();
        let start = move || {
            let sources = heads.iter().map(commits::SourceHead::source).collect();
            let result = launch(
                &watcher.launcher,
                &snapshot,
                definition,
                &name,
                trigger,
                reason,
                sources,
            )
            .and_then(|run| {
                commits::mark_seen(
                    &watcher.records,
                    &watcher.sources,
                    &name,
                    &heads,
                    run.as_ref(),
                )?;
                if let Some(schedule) = due_schedule {
                    mark_scheduled(&watcher.records, &name, &schedule, Timestamp::now())?;
                }
                Ok(())
            });
            if let Err(problem) = result {
                tracing::error!("cannot start {name}: {problem}");
                // Even the failure was not recorded, so this is retried. It waits first, as the disk may be full.
                std::thread::sleep(watcher.branch.poll_timeout);
            }
            watcher.sources.send_event(TriggerEvent::Started(name));
        };
        std::thread::Builder::new()
            .spawn(start)
            .cannot("start a thread")?;
        starting.insert(pipeline.name.clone());
        Ok(None)
    }
}

/// Starts a run. One that cannot start shows as failed, with the reason.
fn launch(
    launcher: &Launcher,
    snapshot: &BranchSnapshot,
    definition: Arc<Definition>,
    pipeline: &Name,
    trigger: RunTrigger,
    reason: String,
    sources: Vec<Source>,
) -> Result<Option<Run>> {
    let action_context = || ActionContext {
        user: USER.to_owned(),
        snapshot: snapshot.clone(),
        ..ActionContext::default()
    };
    let request = RunRequest {
        pipeline: Some(pipeline.to_string()),
        trigger,
        reason: Some(reason.clone()),
        ..RunRequest::default()
    };
    let started = launcher.start(action_context(), |engine| {
        engine::start(engine, &definition, &request)
    });
    started.or_else(|problem| {
        launcher.with_engine(action_context(), |engine| {
            let failed = FailedStart {
                definition: &definition,
                pipeline,
                sources,
                trigger,
                reason: &reason,
                problem,
            };
            engine::record_failed_start(engine, failed).map(Some)
        })
    })
}
