//! `shipway schema` prints the JSON Schema of the definition.

use shipway_pipeline::{Result, definition};

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let schema = definition::schema(&invocation.catalog);
        ui.answer(format!("{schema:#}"));
        ui.json(|| schema);
        Ok(Exit::Passed)
    }
}
