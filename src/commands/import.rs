//! `shipway import` reads a candidate from an exported file.

use std::path::PathBuf;

use shipway_pipeline::Result;
use shipway_pipeline::engine::{self, Options};
use shipway_server::view;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::{Ui, runs};

#[derive(clap::Args)]
pub struct Args {
    /// A file from `shipway export`
    #[arg(value_name = "FILE")]
    exported: PathBuf,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let project = invocation.project()?;
        let definition = invocation.definition_if_any(project.checkout.root())?;
        let engine = invocation.engine(&project, ui.progress(), 1, Options::default());
        let run = engine::import(&engine, definition.as_ref(), &self.exported)?;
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
