//! What starts runs when no person does: commits, the clock, and a restart.

mod commits;
mod restart;
mod sources;
pub mod webhook;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use jiff::Timestamp;
pub use restart::follow_up;
use shipway_pipeline::definition::{Definition, Pipeline, Schedule};
use shipway_pipeline::engine::{Request, SERVER_USER as USER};
use shipway_pipeline::model::run::{Run, Source};
use shipway_pipeline::store::Filter;
use shipway_pipeline::support::names::Name;
use shipway_pipeline::{Context, Result};
pub use sources::{Sources, TriggerEvent};

use crate::branch::Tip;
use crate::launcher::ActionContext;
use crate::records::Mark;
use crate::server::Server;

/// How the reason of a scheduled run begins.
const SCHEDULED: &str = "schedule";
/// The longest wait for a schedule without reading the clock, which may be set meanwhile.
const CLOCK_CHECK: Duration = Duration::from_secs(10);

/// The one thread that decides. Whatever may wait for a remote gets a thread of its own.
struct Triggers {
    server: Arc<Server>,
    /// The pipelines for which a run is being started.
    starting: HashSet<Name>,
}

pub fn start(
    server: Arc<Server>,
    events: Receiver<TriggerEvent>,
    interval: Duration,
) -> Result<()> {
    restart::start(server.clone())?;
    let mut triggers = Triggers {
        server,
        starting: HashSet::new(),
    };
    let watch = move || {
        let mut next_poll = Instant::now();
        loop {
            if Instant::now() >= next_poll {
                next_poll = Instant::now() + interval;
                sources::poll_all(&triggers.server);
            }
            let wait = triggers
                .look()
                .min(next_poll.saturating_duration_since(Instant::now()));
            match events.recv_timeout(wait) {
                Ok(TriggerEvent::Poll) => next_poll = Instant::now(),
                Ok(TriggerEvent::Started(pipeline)) => drop(triggers.starting.remove(&pipeline)),
                Ok(TriggerEvent::Look) | Err(_) => {}
            }
        }
    };
    std::thread::Builder::new()
        .spawn(watch)
        .map(drop)
        .cannot("start a thread")
}

impl Triggers {
    /// Starts what is due. Gives the time until the next schedule.
    fn look(&mut self) -> Duration {
        let (server, tip) = (self.server.clone(), self.server.branch.tip());
        let warn = |problem| (server.launcher.report)(&format!("error: {problem}"));
        server
            .project
            .store
            .recover()
            .and_then(|()| commits::record_broken(&server, &tip))
            .unwrap_or_else(warn);
        let mut wait = Duration::MAX;
        for definition in tip.definition.iter().filter(|_| tip.head.is_some()) {
            sources::poll_new(&server, definition);
            for pipeline in &definition.pipelines {
                match self.look_at(&tip, definition, pipeline) {
                    Ok(Some(next)) => wait = wait.min(next).min(CLOCK_CHECK),
                    Ok(None) => {}
                    Err(problem) => warn(problem),
                }
            }
        }
        wait
    }

    fn look_at(
        &mut self,
        tip: &Tip,
        definition: &Arc<Definition>,
        pipeline: &Pipeline,
    ) -> Result<Option<Duration>> {
        let server = &self.server;
        // The last valid definition goes on building other repositories, but not this one.
        let is_broken = tip.broken.is_some()
            && pipeline
                .own_sources()
                .iter()
                .any(|source| source.url.is_none());
        if is_broken
            || self.starting.contains(&pipeline.name)
            || server.project.store.pause(&pipeline.name)?.is_some()
        {
            return Ok(None);
        }
        let wait = pipeline
            .schedule
            .as_ref()
            .map(|schedule| until_due(server, &pipeline.name, schedule))
            .transpose()?
            .flatten();
        let tips = commits::tips(server, tip, definition, pipeline);
        let reason = match (commits::news(server, pipeline, &tips)?, &pipeline.schedule) {
            (Some(reason), _) => reason,
            (None, Some(schedule)) if wait == Some(Duration::ZERO) => {
                format!("{SCHEDULED} {}", **schedule)
            }
            _ => return Ok(wait),
        };
        let due = pipeline
            .schedule
            .as_deref()
            .filter(|_| wait == Some(Duration::ZERO))
            .map(Schedule::to_string);
        let (server, tip, definition, name) = (
            server.clone(),
            tip.clone(),
            definition.clone(),
            pipeline.name.clone(),
        );
        let start = move || {
            let sources = tips.iter().map(commits::Watched::source).collect();
            let result =
                launch(&server, &tip, definition, &name, reason, sources).and_then(|run| {
                    commits::mark_seen(&server, &name, &tips, run.as_ref())?;
                    due.map_or(Ok(()), |schedule| {
                        mark_scheduled(&server, &name, &schedule, Timestamp::now())
                    })
                });
            if let Err(problem) = result {
                (server.launcher.report)(&format!("error: cannot start {name}: {problem}"));
                // Not even the failure was recorded, so it is tried again; not at once, as the disk may be full.
                std::thread::sleep(server.branch.patience);
            }
            server.sources.send_event(TriggerEvent::Started(name));
        };
        std::thread::Builder::new()
            .spawn(start)
            .cannot("start a thread")?;
        self.starting.insert(pipeline.name.clone());
        Ok(None)
    }
}

fn mark_scheduled(server: &Server, pipeline: &str, schedule: &str, time: Timestamp) -> Result<()> {
    server
        .records
        .set_mark(Mark::Scheduled { pipeline }, &format!("{time} {schedule}"))
}

/// A time that passed while the server was down is made up for, once. A new schedule starts from now,
/// and so does one whose last time is in the future.
fn until_due(server: &Server, pipeline: &str, schedule: &Schedule) -> Result<Option<Duration>> {
    let (mark, now) = (
        server.records.mark(Mark::Scheduled { pipeline })?,
        Timestamp::now(),
    );
    let marked = mark.as_deref().and_then(|mark| mark.split_once(' '));
    let last = match marked
        .filter(|(_, known)| *known == schedule.to_string())
        .and_then(|(time, _)| time.parse().ok())
        .filter(|time| Schedule::may_count_from(*time, now))
    {
        Some(last) => last,
        None => mark_scheduled(server, pipeline, &schedule.to_string(), now).map(|()| now)?,
    };
    // A kill may have come between a scheduled run's start and its mark.
    let newest = server
        .project
        .store
        .history(&Filter::newest(pipeline, 1))?
        .pop();
    let last = newest
        .filter(|run| run.inputs.reason.starts_with(SCHEDULED))
        .filter(|run| Schedule::may_count_from(run.started_at, now))
        .map_or(last, |run| run.started_at.max(last));
    Ok(schedule
        .next_after(last)
        .map(|next| next.duration_since(now).try_into().unwrap_or_default()))
}

/// Starts a run. One that cannot start shows as failed, with the reason.
fn launch(
    server: &Server,
    tip: &Tip,
    definition: Arc<Definition>,
    pipeline: &Name,
    reason: String,
    sources: Vec<Source>,
) -> Result<Option<Run>> {
    let action_context = || ActionContext {
        user: USER.to_owned(),
        tip: tip.clone(),
        ..ActionContext::default()
    };
    let request = Request {
        pipeline: Some(pipeline.to_string()),
        reason: Some(reason.clone()),
        ..Request::default()
    };
    let used = definition.clone();
    let started = server.launcher.start(action_context(), move |engine| {
        Ok(engine.run(&used, &request)?.map(|finished| finished.run))
    });
    started.or_else(|problem| {
        server.launcher.with_engine(action_context(), |engine| {
            engine
                .record_failure(&definition, pipeline, sources, &reason, problem)
                .map(Some)
        })
    })
}
