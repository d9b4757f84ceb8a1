//! Whether what a deployment put in place is still there.

use jiff::Timestamp;

use crate::Result;
use crate::run::Run;
use crate::store::{Filter, Store};

/// How many of the newest deployments are looked through.
const DEPTH: u32 = 200;

/// The last deployment with the same parameters to have done anything since `deployed` did.
///
/// One that failed counts too: it may have got half-way.
pub(super) fn replacement(store: &Store, deployed: &Run) -> Result<Option<Run>> {
    let since = last_act(deployed).unwrap_or(deployed.started_at);
    let mut others = store.history(&Filter::newest(&deployed.pipeline, DEPTH))?;
    others.retain(|run| run.inputs.params == deployed.inputs.params && last_act(run) > Some(since));
    Ok(others.into_iter().max_by_key(last_act))
}

fn last_act(run: &Run) -> Option<Timestamp> {
    let jobs = run.stages.iter().flat_map(|stage| &stage.jobs);
    jobs.filter_map(|job| job.started_at).max()
}
