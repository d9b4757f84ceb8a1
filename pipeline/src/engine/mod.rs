//! The engine: it carries out what the scheduler decides, and reports it as events.

mod abandon;
mod begin;
mod deployment;
mod drive;
mod import;
pub(crate) mod jobs;
mod mend;
mod promote;
mod resume;
mod review;
mod served;
mod start;
mod turns;
mod workers;

use std::sync::{Arc, Mutex};

pub use jobs::spec::{JobResult, JobSpec, Tools};
pub use promote::{Plan, Progress, Promotion};
pub use start::{BuildNumber, Request};
pub use workers::{Assignment, Dispatcher, Workers};

use crate::definition::{Definition, Pipeline};
use crate::model::choices::Unknown;
use crate::model::event::{Event, Listener};
use crate::model::run::Run;
use crate::project::Project;
use crate::project::secrets::Secrets;
use crate::step::Catalog;
use crate::step::context::RunScope;
use crate::step::releaser::Releaser;
use crate::support::mask::Maskable;
use crate::support::names::RunId;
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

/// Who a run is by when a server starts it for no person.
pub const SERVER_USER: &str = "shipway";

pub struct Engine<'a> {
    pub project: &'a Project,
    pub catalog: &'a Catalog,
    pub releaser: &'a dyn Releaser,
    pub listener: &'a dyn Listener,
    pub cancellation: CancellationToken,
    pub options: Options,
}

/// The choices of the person who gave the command.
#[derive(Clone)]
pub struct Options {
    pub workers: Arc<Workers>,
    pub allow_older: bool,
    pub unknown: Option<Unknown>,
    /// Where to push instead of a protected release branch.
    pub side_branch: Option<String>,
    /// On a server, the definition at the branch's tip. An older one starts nothing that this would not.
    pub current: Option<Arc<Definition>>,
}

impl Options {
    pub fn on(workers: Arc<Workers>) -> Self {
        Self {
            workers,
            allow_older: false,
            unknown: None,
            side_branch: None,
            current: None,
        }
    }
}

/// The run that a command was about, and those that it went on to start.
#[derive(Debug)]
pub struct Finished {
    pub run: Run,
    pub downstream: Vec<Run>,
}

/// One command's work: its definition and secrets, shared by all the runs that it drives.
struct Launch<'a> {
    engine: &'a Engine<'a>,
    definition: &'a Definition,
    secrets: &'a Secrets,

    downstream: Mutex<Vec<RunId>>,
    /// What kept a downstream run from being recorded.
    faults: Mutex<Vec<Problem>>,
}

impl<'a> Engine<'a> {
    /// Records `event`, and passes it to the listener with its text masked.
    fn emit(&self, event: &Event) -> Result<()> {
        self.project.store.record_or_interrupt(event)?;
        match *event {
            Event::JobFinished { job, record } => self.listener.on(&Event::JobFinished {
                job,
                record: &self.masked(record.clone()),
            }),
            Event::RunFinished(run) => {
                self.listener
                    .on(&Event::RunFinished(&self.masked(run.clone())));
            }
            _ => self.listener.on(event),
        }
        Ok(())
    }

    fn note(&self, text: &str) {
        self.listener
            .on(&Event::Note(&self.masked(text.to_owned())));
    }

    fn warn(&self, text: &str) {
        self.listener
            .on(&Event::Warning(&self.masked(text.to_owned())));
    }

    fn masked<T: Maskable>(&self, value: T) -> T {
        self.project.host.known_secrets.masked(value)
    }

    fn scope<'s>(
        &'s self,
        definition: &'s Definition,
        pipeline: &'s Pipeline,
        run: &'s Run,
        cancellation: &'s CancellationToken,
    ) -> RunScope<'s> {
        RunScope {
            project: self.project,
            catalog: self.catalog,
            definition,
            pipeline,
            run,
            options: &self.options,
            cancellation,
        }
    }

    fn launch<'s>(&'s self, definition: &'s Definition, secrets: &'s Secrets) -> Launch<'s> {
        secrets
            .warnings
            .iter()
            .for_each(|warning| self.warn(warning));

        Launch {
            engine: self,
            definition,
            secrets,
            downstream: Mutex::default(),
            faults: Mutex::default(),
        }
    }
}
