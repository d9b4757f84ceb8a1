//! `shipway show` prints the details of a run.

use shipway_pipeline::Result;
use shipway_pipeline::project::Selector;
use shipway_server::view;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::{Ui, runs};

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// Print the definition that the run used
    #[arg(long)]
    config: bool,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let reader = invocation.run_reader()?;
        let (run, downstream) = reader.find(&self.run)?;
        if self.config {
            let (file, text) = reader.definition(&run)?;
            ui.document(text.strip_suffix('\n').unwrap_or(&text))?;
            ui.json(|| serde_json::json!({"file": file, "config": text}));
        } else {
            ui.answer(runs::details(&run, &downstream));
            ui.json(|| view::run(&run, &downstream));
        }
        Ok(Exit::Passed)
    }
}
