use shipway_pipeline::{Result, definition};

use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let schema = definition::schema(&place.catalog);
        ui.answer(format!("{schema:#}"));
        ui.json(|| schema);
        Ok(Exit::Passed)
    }
}
