//! The dashboard's addresses, for pages, feeds and notifications.

use shipway_pipeline::model::run::Run;
use shipway_pipeline::support::names::Name;

use crate::client::encoded;

pub fn path_of(run: &Run) -> String {
    run_path(&run.pipeline, run.number)
}

pub fn run_path(pipeline: &Name, number: u64) -> String {
    format!("/runs/{}/{number}", encoded(pipeline))
}
