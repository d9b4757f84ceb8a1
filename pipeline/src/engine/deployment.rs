//! Whether what a deployment put in place is still there.

use jiff::Timestamp;

use crate::definition::Pipeline;
use crate::model::run::{Run, Status};
use crate::store::{Filter, Store};
use crate::{Problem, Result};

/// How many of the newest deployments are looked through.
const DEPTH: u32 = 200;

/// The last deployment with the same parameters to have done anything since `deployed` did.
///
/// One that failed counts too: it may have got half-way.
pub(super) fn replacement(store: &Store, deployed: &Run) -> Result<Option<Run>> {
    Ok(since(store, deployed)?.into_iter().max_by_key(last_act))
}

fn since(store: &Store, deployed: &Run) -> Result<Vec<Run>> {
    let since = last_act(deployed).unwrap_or(deployed.started_at);
    let mut others = store.history(&Filter::newest(&deployed.pipeline, DEPTH))?;
    others.retain(|run| run.inputs.params == deployed.inputs.params && last_act(run) > Some(since));
    Ok(others)
}

/// "Already deployed" would be untrue of a deployment that a later one has replaced.
pub(super) fn refuse_if_replaced(store: &Store, deployed: &Run) -> Result<()> {
    replacement(store, deployed)?.map_or(Ok(()), |later| {
        let verb = match later.status {
            Status::Passed => "replaced it",
            _ => "begun to replace it",
        };
        Err(Problem::failed(format!(
            "this was deployed by {}, but {} has {verb} since",
            deployed.label(),
            later.label()
        ))
        .hint("to go back to it, add --again"))
    })
}

/// The rest of one deployment on top of another would leave a mixture of the two.
///
/// Only another that `counts` is in the way.
pub(super) fn refuse_to_mix(
    store: &Store,
    pipeline: &Pipeline,
    unfinished: &Run,
    counts: impl Fn(&Run) -> bool,
) -> Result<()> {
    if !pipeline.is_promotion() || pipeline.publishes() || last_act(unfinished).is_none() {
        return Ok(());
    }
    let later = since(store, unfinished)?.into_iter().find(counts);
    later.map_or(Ok(()), |later| {
        Err(Problem::failed(format!(
            "{} has deployed since {}, so the rest of this one would mix the two",
            later.label(),
            unfinished.label()
        ))
        .hint("promote its build again with --again, which starts from the first stage"))
    })
}

fn last_act(run: &Run) -> Option<Timestamp> {
    let jobs = run.stages.iter().flat_map(|stage| &stage.jobs);
    jobs.filter_map(|job| job.started_at).max()
}
