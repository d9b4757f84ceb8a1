//! `shipway export` writes a candidate and its runs to one file.

use std::path::PathBuf;

use shipway_pipeline::Result;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::project::{Selector, transfer};
use shipway_server::view;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let project = invocation.project()?;
        let run = self.run.find(&project.store)?;
        let labels: Vec<String> = transfer::export(&project, &run, &self.output)?
            .iter()
            .map(Run::label)
            .collect();
        ui.line(format!(
            "Exported {} to {}",
            labels.join(", "),
            self.output.display()
        ));
        ui.line("It holds the tag and the source: keep it as private as the build.");
        ui.next(&format!("shipway import {}", self.output.display()));
        let downstream = project.store.downstream(&run.id)?;
        ui.json(|| view::run(&run, &downstream));
        Ok(Exit::Passed)
    }
}
