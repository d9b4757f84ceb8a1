use std::path::PathBuf;

use shipway_pipeline::Result;

use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;
use crate::ui::runs;
use shipway_server::view;

#[derive(clap::Args)]
pub struct Args {
    /// A file from `shipway export`
    #[arg(value_name = "FILE")]
    exported: PathBuf,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let project = place.project()?;
        let definition = place.definition_if_any(project.checkout.root())?;
        let run = place
            .engine(&project, ui.progress(), 1, Default::default())
            .import(definition.as_ref(), &self.exported)?;
        let downstream = project.store.downstream(&run.id)?;
        ui.line(format!(
            "Imported from {}:\n{}\n",
            self.exported.display(),
            runs::outcomes([&run].into_iter().chain(&downstream))
        ));
        let verb = if run.released { "show" } else { "promote" };
        ui.next(&format!("shipway {verb} {}", run.label()));
        ui.json(|| view::run(&run, &downstream));
        Ok(Exit::Passed)
    }
}
