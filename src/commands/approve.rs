use shipway_pipeline::Result;
use shipway_pipeline::engine::Selector;

use super::flags::{Publishing, conclude, follow};
use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// The stage that is waiting
    stage: String,
    #[command(flatten)]
    publishing: Publishing,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        if let Some(remote) = place.remote()? {
            let started = remote.act(
                &self.run,
                "approve",
                &self.publishing.request(Some(self.stage), &place.host)?,
            )?;
            return follow(place, ui, remote, started.records, None);
        }
        let project = place.project()?;
        let run = self.run.find(&project.store)?;
        place.catch_signals()?;
        let finished = place
            .engine(&project, &*ui.progress(), self.publishing.options())
            .approve(&run, &self.stage)?;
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
