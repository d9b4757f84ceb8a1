use shipway_pipeline::Result;
use shipway_pipeline::engine::Selector;
use shipway_pipeline::mask::without_url_credentials;

use crate::exit::Exit;
use crate::json;
use crate::place::Place;
use crate::ui::Ui;
use crate::ui::runs;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// Print the definition that the run used
    #[arg(long)]
    config: bool,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let store = place.project()?.store;
        let run = self.run.find(&store)?;
        if self.config {
            let (file, text) = store.definition_text(&run)?;
            let text = without_url_credentials(&text);
            ui.answer(text.strip_suffix('\n').unwrap_or(&text));
            ui.json(|| serde_json::json!({"file": file, "config": text}));
        } else {
            let downstream = store.downstream(&run.id)?;
            ui.answer(runs::details(&run, &downstream));
            ui.json(|| json::run(&run, &downstream));
        }
        Ok(Exit::Passed)
    }
}
