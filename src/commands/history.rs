//! `shipway history` lists runs, newest first.

use shipway_pipeline::Result;
use shipway_pipeline::model::run::Status;
use shipway_pipeline::store::Filter;
use shipway_server::view;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::{Ui, runs};

#[derive(clap::Args)]
pub struct Args {
    /// Only the runs of this pipeline
    pipeline: Option<String>,
    /// Only the runs with this status, such as `failed`
    #[arg(long)]
    status: Option<Status>,
    /// Only the runs of released candidates
    #[arg(long)]
    released: bool,
    /// The number of runs on a page
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,
    /// The page to show; page 1 has the newest runs
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..1_000_000_000))]
    page: u32,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let is_narrowed =
            self.pipeline.is_some() || self.status.is_some() || self.released || self.page > 1;
        let skip = u64::from(self.limit) * u64::from(self.page - 1);
        let mut found = invocation.run_reader()?.history(&Filter {
            pipeline: self.pipeline,
            status: self.status,
            only_released: self.released,
            limit: self.limit.saturating_add(1),
            skip,
        })?;
        let has_more = found.len() > self.limit as usize;
        found.truncate(self.limit as usize);
        if ui.is_json {
            ui.json(|| {
                found
                    .iter()
                    .map(|(run, downstream)| view::run(run, downstream))
                    .collect::<Vec<_>>()
            });
        } else if found.is_empty() {
            ui.line(if is_narrowed {
                "There are no such runs. `shipway history` lists them all."
            } else {
                "There are no runs yet. `shipway run` starts one."
            });
        } else {
            ui.line(runs::history(found.iter().map(|(run, _)| run)));
        }
        if has_more {
            ui.line(format!(
                "There are older runs: add --page {}",
                self.page + 1
            ));
        }
        Ok(Exit::Passed)
    }
}
