//! How a run is left when it stops running.

use jiff::Timestamp;

use crate::Problem;
use crate::model::run::{Run, Status};

/// Ends a run that its process has driven to `outcome`. What it did not reach is skipped, unless it waits.
pub fn end(run: &mut Run, outcome: Result<Status, Problem>, now: Timestamp) {
    run.status = match &outcome {
        Ok(status) => *status,
        Err(problem) => Status::after(problem),
    };
    run.problem = outcome.err();
    run.finished_at = Some(now);
    for stage in &mut run.stages {
        match stage.status {
            Status::Running => stage.status = run.status,
            Status::Pending if run.status != Status::Waiting => stage.status = Status::Skipped,
            _ => {}
        }
        if matches!(stage.status, Status::Pending | Status::Waiting) {
            continue;
        }
        for job in &mut stage.jobs {
            if job.status == Status::Pending {
                job.status = Status::Skipped;
            }
        }
    }
}

/// Ends a run that `problem` keeps from starting. If a stage's check found it, that stage is marked.
pub fn end_before_start(run: &mut Run, problem: Problem, now: Timestamp) {
    let mut checks = run.checks.iter();
    let check = checks.find(|check| check.problem() == Some(&problem));
    let checked_stage = check.and_then(|check| check.stage.as_ref());
    for stage in &mut run.stages {
        if Some(&stage.name) == checked_stage {
            stage.status = Status::after(&problem);
        }
    }
    end(run, Err(problem), now);
}

/// Ends a run whose process has died. If it had been told to stop, it counts as cancelled.
pub fn end_after_crash(run: &mut Run, is_cancel_requested: bool, now: Timestamp) {
    let status = if is_cancel_requested {
        Status::Cancelled
    } else {
        Status::Interrupted
    };
    close(run, status, now);
}

/// Sets the status of a run that no process is driving, and of its running or waiting stages and jobs.
pub(super) fn close(run: &mut Run, status: Status, now: Timestamp) {
    let is_open = |status: Status| matches!(status, Status::Running | Status::Waiting);
    for stage in &mut run.stages {
        if !is_open(stage.status) {
            continue;
        }
        stage.status = status;
        for job in &mut stage.jobs {
            if is_open(job.status) {
                job.status = status;
            }
        }
    }
    run.status = status;
    run.finished_at = Some(now);
}
