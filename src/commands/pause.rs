//! `shipway pause` pauses or unpauses a pipeline on a server.

use shipway_pipeline::Result;
use shipway_pipeline::support::names::Name;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// The pipeline, on the server that --server names
    pipeline: Name,
}

impl Args {
    /// `action` is `pause` or `unpause`.
    pub fn run(self, action: &str, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let alone = || {
            shipway_pipeline::Problem::usage("only a server starts runs by itself")
                .hint("name it with `--server URL`")
        };
        let answer =
            invocation
                .remote()?
                .ok_or_else(alone)?
                .act_on_pipeline(&self.pipeline, action, &())?;
        ui.line(format!("{} is {action}d.", self.pipeline));
        ui.json(|| answer);
        Ok(Exit::Passed)
    }
}
