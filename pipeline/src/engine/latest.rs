//! Which run `promote latest` means.

use super::Engine;
use super::choose::common_lineage;
use super::project::Seat;
use crate::definition::{Definition, Pipeline};
use crate::problem::count;
use crate::run::Run;
use crate::store::Filter;
use crate::{Problem, Result};

const PAGE_SIZE: u32 = 50;
const LISTED_RUNS: usize = 3;

pub(super) struct Latest {
    pub run: Run,
    /// Why it may not be the run that the person expects.
    pub warning: Option<String>,
}

/// A newer run that cannot be promoted.
struct Skipped {
    label: String,
    branch: Option<String>,
    reason: String,
}

impl Engine<'_> {
    /// The newest run of the first chosen pipeline that `pipeline` can take with the other `chosen`.
    pub(super) fn latest_eligible(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        chosen: &[Run],
    ) -> Result<Latest> {
        let newest = &chosen[0];
        let release_branch = self.release_branch(definition, pipeline);
        let mut chosen = chosen.to_vec();
        let mut skipped = Vec::new();
        let mut filter = Filter::newest(&newest.pipeline, PAGE_SIZE);
        loop {
            let page = self.project.store.history(&filter)?;
            if page.is_empty() {
                // The plan of the newest says why it cannot be promoted.
                return Ok(Latest {
                    run: newest.clone(),
                    warning: None,
                });
            }
            for run in page {
                chosen[0] = run;
                let run = &chosen[0];
                let reason = match unfit_build(run, release_branch.as_deref()) {
                    Some(reason) => Some(reason),
                    None => self.closed_gate(definition, pipeline, &chosen)?,
                };
                let Some(reason) = reason else {
                    return accept(run.clone(), &skipped, self.working_branch(run));
                };
                skipped.push(Skipped {
                    label: run.label(),
                    branch: branch_of(run).map(str::to_owned),
                    reason,
                });
            }
            filter.skip += u64::from(PAGE_SIZE);
        }
    }

    /// Why the gates of `pipeline` do not let the `chosen` runs through, if they do not.
    fn closed_gate(
        &self,
        definition: &Definition,
        pipeline: &Pipeline,
        chosen: &[Run],
    ) -> Result<Option<String>> {
        let run = &chosen[0];
        let fixed = match common_lineage(definition, pipeline, chosen) {
            Ok(fixed) => fixed,
            Err(problem) => return Ok(Some(problem.message)),
        };
        let gates = self.gates(pipeline, run)?;
        if self.agreeing_upstreams(&gates, &fixed)?.is_some() {
            return Ok(None);
        }
        let own_obstacle = gates
            .iter()
            .filter(|gate| gate.pipeline == run.pipeline)
            .find_map(|gate| run.obstacle(&gate.stage));
        Ok(Some(own_obstacle.unwrap_or_else(|| {
            format!("not all that `{}` needs has passed", pipeline.name)
        })))
    }

    /// The only branch whose builds `pipeline` may take, if it publishes and that is known.
    fn release_branch(&self, definition: &Definition, pipeline: &Pipeline) -> Option<String> {
        if !pipeline.publishes() {
            return None;
        }
        let releasing = definition.releasing(pipeline)?;
        if let Some(branch) = &releasing.release.as_ref()?.branch {
            return Some(branch.clone());
        }
        let ask = |remote: &str| {
            let remote = self.project.remote(remote, &self.stop).ok()?;
            remote.list().ok()?.default_branch
        };
        if let Some(url) = releasing.sources.first().and_then(|own| own.url.as_ref()) {
            return ask(url);
        }
        // The checkout's record of the remote's default branch may be out of date.
        let checkout = &self.project.checkout;
        let remote = checkout.default_remote(checkout.branch())?;
        ask(remote)
            .or_else(|| checkout.default_branch(remote))
            .or_else(|| checkout.branch().map(str::to_owned))
    }

    /// The branch that the person has checked out, if `run` is a build of the same repository.
    fn working_branch(&self, run: &Run) -> Option<&str> {
        let is_own = run.inputs.sources.first()?.url.is_none();
        if is_own && matches!(self.project.seat, Seat::Checkout) {
            return self.project.checkout.branch();
        }
        None
    }
}

fn branch_of(run: &Run) -> Option<&str> {
    run.inputs.sources.first()?.branch.as_deref()
}

fn unfit_build(run: &Run, release_branch: Option<&str>) -> Option<String> {
    if run.purged {
        return Some("its artifacts are purged".to_owned());
    }
    let (built, wanted) = branch_of(run).zip(release_branch)?;
    (built != wanted).then(|| format!("it is a build of {built}, and releases come from {wanted}"))
}

/// Someone who has just built their own branch does not mean an older build of another.
fn accept(run: Run, skipped: &[Skipped], working_branch: Option<&str>) -> Result<Latest> {
    let label = run.label();
    let mut remarks = Vec::new();
    if let Some(working) = working_branch
        && let Some(built) = branch_of(&run)
        && built != working
    {
        let is_own = |newer: &&Skipped| newer.branch.as_deref() == Some(working);
        if let Some(own) = skipped.iter().find(is_own) {
            return Err(Problem::failed(format!(
                "{}, the latest build of your branch {working}, cannot be promoted: {}",
                own.label, own.reason
            ))
            .hint(format!(
                "see its plan by naming it instead of `latest`; to promote the older build of \
                 {built}, name {label}"
            )));
        }
        remarks.push(format!(
            "it is a build of {built}, and you are on {working}"
        ));
    }
    for newer in skipped.iter().take(LISTED_RUNS) {
        remarks.push(format!(
            "the newer {} was skipped ({})",
            newer.label, newer.reason
        ));
    }
    if skipped.len() > LISTED_RUNS {
        let more = count(skipped.len() - LISTED_RUNS, "more run");
        remarks.push(format!("{more} skipped"));
    }
    let warning =
        (!remarks.is_empty()).then(|| format!("`latest` is {label}: {}", remarks.join("; ")));
    Ok(Latest { run, warning })
}
