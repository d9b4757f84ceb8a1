use std::path::PathBuf;

use shipway_pipeline::{Result, transfer};

use crate::exit::Exit;
use crate::json;
use crate::place::Place;
use crate::ui::Ui;
use crate::ui::runs;

#[derive(clap::Args)]
pub struct Args {
    /// A file from `shipway export`
    #[arg(value_name = "FILE")]
    exported: PathBuf,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let project = place.project()?;
        let run = transfer::import(&project, &self.exported, &place.stop())?;
        let downstream = project.store.downstream(&run.id)?;
        ui.line(format!(
            "Imported from {}:\n{}\n",
            self.exported.display(),
            runs::outcomes([&run].into_iter().chain(&downstream))
        ));
        ui.next(&format!("shipway promote {}", run.label()));
        ui.json(|| json::run(&run, &downstream));
        Ok(Exit::Passed)
    }
}
