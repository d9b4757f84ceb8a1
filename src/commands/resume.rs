//! What `approve` and `rerun` share: resuming a run, here or on a server.

use shipway_pipeline::project::Selector;
use shipway_pipeline::{Result, engine};

use super::flags::{Publishing, conclude, follow};
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

/// How to resume a run, and at which stage.
pub enum Resumption {
    Approve(String),
    Rerun(Option<String>),
}

impl Resumption {
    pub fn perform(
        self,
        run: &Selector,
        publishing: &Publishing,
        invocation: &Invocation,
        ui: &Ui,
    ) -> Result<Exit> {
        if let Some(remote) = invocation.remote()? {
            let (action, stage) = match self {
                Self::Approve(stage) => ("approve", Some(stage)),
                Self::Rerun(stage) => ("rerun", stage),
            };
            let run = remote.find(run)?.run;
            let asked = publishing.request(stage, &invocation.host)?;
            let past = remote.reported_so_far(&run)?;
            let started = remote.act(&run.label(), action, &asked)?;
            return follow(invocation, ui, remote, started.records, past, None);
        }
        let project = invocation.project()?;
        let run = run.find(&project.store)?;
        let engine = invocation.engine(
            &project,
            ui.progress(),
            publishing.jobs(),
            publishing.options(),
        );
        invocation.cancel_runs_on_signal(&engine)?;
        let handle = match self {
            Self::Approve(stage) => engine::approve(&engine, &run, &stage)?,
            Self::Rerun(stage) => engine::rerun(&engine, &run, stage.as_deref())?,
        };
        let finished = handle.wait()?;
        drop(engine);
        let definition = project.store.definition(&run, &invocation.catalog).ok();
        Ok(conclude(
            ui,
            &project.into(),
            definition.as_ref(),
            &finished,
            None,
        ))
    }
}
