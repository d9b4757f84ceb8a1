//! `shipway approve`: approves a waiting stage.

use shipway_pipeline::Result;
use shipway_pipeline::project::Selector;

use super::flags::Publishing;
use super::resume::Resumption;
use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::Ui;

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// The stage that is waiting
    stage: String,
    #[command(flatten)]
    publishing: Publishing,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        Resumption::Approve(self.stage).perform(&self.run, &self.publishing, invocation, ui)
    }
}
