//! The services that one action uses, and how it reports what happens.

use std::sync::Arc;

use super::jobs::RunScope;
use super::options::Options;
use super::runtime::Runtime;
use crate::Result;
use crate::definition::{Definition, Pipeline};
use crate::model::event::{Event, Listener};
use crate::model::run::Run;
use crate::project::Project;
use crate::step::Catalog;
use crate::step::releaser::Releaser;
use crate::support::mask::Maskable;
use crate::support::process::CancellationToken;

/// What one action works with. Each run that the action starts keeps a clone.
#[derive(Clone)]
pub struct Engine {
    pub project: Arc<Project>,
    pub catalog: Arc<Catalog>,
    pub releaser: Arc<dyn Releaser>,
    pub listener: Arc<dyn Listener>,
    pub runtime: Arc<Runtime>,
    pub cancellation: CancellationToken,
    pub options: Options,
}

impl Engine {
    /// Records `event`, and passes it to the listener with its text masked.
    pub(super) fn emit(&self, event: &Event) -> Result<()> {
        self.project.store.record_or_interrupt(event)?;
        match *event {
            Event::JobFinished { job, record } => {
                let record = &self.masked(record.clone());
                self.listener.on(&Event::JobFinished { job, record });
            }
            Event::RunFinished(run) => self.announce_end(run),
            _ => self.listener.on(event),
        }
        Ok(())
    }

    /// Tells the listener of a run that has been stored as ended.
    pub(super) fn announce_end(&self, run: &Run) {
        let run = self.masked(run.clone());
        self.listener.on(&Event::RunFinished(&run));
    }

    pub(super) fn note(&self, text: &str) {
        self.listener
            .on(&Event::Note(&self.masked(text.to_owned())));
    }

    pub(super) fn warn(&self, text: &str) {
        self.listener
            .on(&Event::Warning(&self.masked(text.to_owned())));
    }

    pub(super) fn masked<T: Maskable>(&self, value: T) -> T {
        self.project.host.known_secrets.masked(value)
    }

    pub(super) fn scope<'s>(
        &'s self,
        definition: &'s Definition,
        pipeline: &'s Pipeline,
        run: &'s Run,
        cancellation: &'s CancellationToken,
    ) -> RunScope<'s> {
        RunScope {
            project: &self.project,
            catalog: self.catalog.as_ref(),
            definition,
            pipeline,
            run,
            options: &self.options,
            cancellation,
        }
    }
}
