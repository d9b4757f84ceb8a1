//! What all the ways of resuming a stopped run have in common.

use super::facts::Facts;
use super::refusal::Refusal;
use crate::model::run::{Run, Status};

/// Returns the first stage that still has something to do.
///
/// Skipped stages after the last passed one count: they may have been skipped only because the run ended.
pub fn first_open_stage(run: &Run) -> Option<usize> {
    if run.status == Status::Passed {
        return None;
    }
    let mut start = 0;
    for (index, stage) in run.stages.iter().enumerate() {
        match stage.status {
            Status::Passed => start = index + 1,
            Status::Skipped => {}
            _ => break,
        }
    }
    (start < run.stages.len()).then_some(start)
}

/// Returns the stored run, without its problem and without the approvals that a cancel has withdrawn.
pub(super) fn prepare(facts: &Facts) -> Run {
    let mut run = facts.run.clone();
    run.problem = None;
    withdraw_cancelled_approvals(facts, &mut run);
    run
}

/// After a cancel, each stage that has not passed needs a new approval.
///
/// A plain build is exempt: it has no upstream to deploy and publishes nothing.
pub(super) fn withdraw_cancelled_approvals(facts: &Facts, run: &mut Run) {
    let was_cancelled = facts.run.status == Status::Cancelled || facts.is_cancel_requested;
    let is_plain_build = !facts.pipeline.has_upstream && !facts.pipeline.publishes();
    if !was_cancelled || is_plain_build {
        return;
    }
    for stage in &mut run.stages {
        if stage.status != Status::Passed {
            stage.approved_by = None;
        }
    }
}

/// Whether nothing has resumed or ended `stored` since `planned` was read.
pub(super) fn is_unchanged(stored: &Run, planned: &Run) -> bool {
    stored.id == planned.id
        && stored.status == planned.status
        && stored.finished_at == planned.finished_at
}

/// A stage that runs again loses its artifacts, so it must not if another run has built on them.
pub(super) fn refuse_if_artifacts_used(facts: &Facts, reopened: &Run) -> Result<(), Refusal> {
    for stage in &reopened.stages {
        if stage.status == Status::Pending
            && let Some(user) = facts.used_stages.get(&*stage.name)
        {
            return Err(Refusal::ArtifactsUsed {
                stage: stage.name.clone(),
                by: user.clone(),
            });
        }
    }
    Ok(())
}
