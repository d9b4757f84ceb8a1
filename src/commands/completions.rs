//! `shipway completions` prints a completion script for a shell.

use clap::CommandFactory;
use shipway_pipeline::Result;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// bash, zsh, fish, elvish or powershell
    shell: clap_complete::Shell,
}

impl Args {
    pub fn run(self, _: &Invocation, ui: &Ui) -> Result<Exit> {
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut super::Cli::command(),
            "shipway",
            &mut script,
        );
        let script = String::from_utf8_lossy(&script);
        ui.answer(script.trim_end());
        ui.json(|| serde_json::json!({"script": script}));
        Ok(Exit::Passed)
    }
}
