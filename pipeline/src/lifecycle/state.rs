//! The one place that works out what state a run is in.

use crate::model::run::{Run, StageRecord, Status};

/// Where a run stands. It is finer than the stored [`Status`], from which it is derived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// It exists only in memory, and has no number yet.
    Planned,
    /// A process is driving it.
    Running,
    /// It has stopped before a stage that a person must approve.
    AwaitingApproval {
        stage: usize,
    },
    /// It has stopped because the outcome of an outside action is not known.
    AwaitingOutcome,
    /// A check failed, so it did not deploy or publish any further.
    Refused,
    /// It could not start, and is in history only to show why.
    NotStarted,
    Failed,
    Cancelled,
    /// Its process died.
    Interrupted,
    Passed,
}

impl State {
    pub fn of(run: &Run) -> Self {
        if run.number == 0 {
            return Self::Planned;
        }
        match run.status {
            Status::Running => Self::Running,
            Status::Passed => Self::Passed,
            _ if !has_inputs(run) => Self::NotStarted,
            Status::Cancelled => Self::Cancelled,
            Status::Interrupted => Self::Interrupted,
            _ if was_stopped_by_check(run) => Self::Refused,
            Status::Waiting => match run.stages.iter().position(awaits_approval) {
                Some(stage) if run.problem.is_none() => Self::AwaitingApproval { stage },
                _ => Self::AwaitingOutcome,
            },
            // No stored run is pending or skipped.
            Status::Failed | Status::Pending | Status::Skipped => Self::Failed,
        }
    }
}

fn has_inputs(run: &Run) -> bool {
    run.inputs.lineage.run_of(&run.pipeline).is_some() && !run.inputs.sources.is_empty()
}

fn was_stopped_by_check(run: &Run) -> bool {
    run.problem.is_some() && run.checks.iter().any(|check| check.problem().is_some())
}

/// A stage also waits when one of its jobs does, and that is not a request for approval.
fn awaits_approval(stage: &StageRecord) -> bool {
    stage.status == Status::Waiting
        && stage.approved_by.is_none()
        && stage.jobs.iter().all(|job| job.status != Status::Waiting)
}
