//! The engine: it gathers facts, asks the lifecycle, records the transition, and drives the run.
//!
//! `actions/` has the entry points. `driver.rs` takes a run through its stages, and `jobs/` submits
//! their jobs to an executor.

mod actions;
mod credentials;
mod downstream;
mod driver;
mod group;
mod handle;
mod jobs;
mod launch;
mod locks;
mod monitor;
mod new_run;
mod numbering;
mod provenance;
mod review;
mod runtime;
mod transition;

use std::sync::Arc;

pub use actions::abandon::{Abandoned, abandon};
pub use actions::cancel::{Cancelled, cancel};
pub use actions::plan::{Plan, plan};
pub use actions::promote::{Promoted, promote};
pub use actions::resume::{approve, recover, rerun};
pub use actions::start::{RunRequest, next_version, start};
pub use actions::unattended::{FailedStart, give_up, record_failed_start, start_downstream};
pub use actions::{Progress, Promotion};
pub use handle::{Finished, RunHandle};
pub use numbering::BuildNumber;
pub use review::verify;
pub use runtime::Runtime;

use self::jobs::RunScope;
use crate::Result;
use crate::definition::{Definition, Pipeline};
use crate::model::choices::Unknown;
use crate::model::event::{Event, Listener};
use crate::model::run::Run;
use crate::project::Project;
use crate::step::Catalog;
use crate::step::releaser::Releaser;
use crate::support::mask::Maskable;
use crate::support::process::CancellationToken;

/// Who a run is by when a server starts it for no person.
pub const SERVER_USER: &str = "shipway";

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

/// The choices of the person who gave the command.
#[derive(Clone, Default)]
pub struct Options {
    pub allow_older: bool,
    pub unknown: Option<Unknown>,
    /// Where to push instead of a protected release branch.
    pub side_branch: Option<String>,
    /// On a server, the definition at the branch's tip. An older one starts nothing that this would not.
    pub current: Option<Arc<Definition>>,
}

/// Records `event`, and passes it to the listener with its text masked.
fn emit(project: &Project, listener: &dyn Listener, event: &Event) -> Result<()> {
    project.store.record_or_interrupt(event)?;
    let secrets = &project.host.known_secrets;
    match *event {
        Event::JobFinished { job, record } => listener.on(&Event::JobFinished {
            job,
            record: &secrets.masked(record.clone()),
        }),
        Event::RunFinished(run) => listener.on(&Event::RunFinished(&secrets.masked(run.clone()))),
        _ => listener.on(event),
    }
    Ok(())
}

impl Engine {
    fn emit(&self, event: &Event) -> Result<()> {
        emit(&self.project, self.listener.as_ref(), event)
    }

    /// Tells the listener of a run that was stored as ended, without having been driven.
    fn announce_end(&self, run: &Run) {
        let run = self.masked(run.clone());
        self.listener.on(&Event::RunFinished(&run));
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
