//! What `approve` and `rerun` share: taking a run up again, here or on a server.

use shipway_pipeline::Result;
use shipway_pipeline::project::Selector;

use super::flags::{Publishing, conclude, follow};
use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;

/// Each with its stage.
pub enum Resumption {
    Approve(String),
    Rerun(Option<String>),
}

impl Resumption {
    pub fn perform(
        self,
        run: &Selector,
        publishing: &Publishing,
        place: &Place,
        ui: &Ui,
    ) -> Result<Exit> {
        if let Some(remote) = place.remote()? {
            let (action, stage) = match self {
                Self::Approve(stage) => ("approve", Some(stage)),
                Self::Rerun(stage) => ("rerun", stage),
            };
            let (run, asked) = (
                remote.find(run)?.run,
                publishing.request(stage, &place.host)?,
            );
            let past = remote.past_of(&run)?;
            let started = remote.act(&run.label(), action, &asked)?;
            return follow(place, ui, remote, started.records, past, None);
        }
        let project = place.project()?;
        let run = run.find(&project.store)?;
        place.catch_signals()?;
        let finished = {
            let progress = ui.progress();
            let engine = place.engine(&project, progress, publishing.jobs(), publishing.options());
            match self {
                Self::Approve(stage) => engine.approve(&run, &stage),
                Self::Rerun(stage) => engine.rerun(&run, stage.as_deref()),
            }?
        };
        let definition = project.store.definition(&run, &place.catalog).ok();
        Ok(conclude(
            ui,
            &project.into(),
            definition.as_ref(),
            &finished,
            None,
        ))
    }
}
