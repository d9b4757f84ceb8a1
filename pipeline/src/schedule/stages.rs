//! The order of stages within a run.

use crate::definition::{Pipeline, When};
use crate::model::run::{StageRecord, Status};

/// The conditions under which a stage starts.
#[derive(Debug, Clone, Copy)]
pub struct Gate {
    pub when: When,
    pub needs_approval: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Next {
    Start(usize),
    Skip(usize),
    AwaitApproval(usize),
    Finish(Status),
}

impl When {
    pub fn allows(self, has_failed: bool) -> bool {
        self == Self::Always || has_failed == (self == Self::Failed)
    }
}

pub fn gates(pipeline: &Pipeline) -> Vec<Gate> {
    pipeline
        .stages
        .iter()
        .map(|stage| Gate {
            when: stage.when,
            needs_approval: stage.needs_approval,
        })
        .collect()
}

/// Decides what a run does next. `gates` has an entry for each of its `stages`.
pub fn next(gates: &[Gate], stages: &[StageRecord], is_cancelled: bool) -> Next {
    let has = |status| stages.iter().any(|stage| stage.status == status);
    if has(Status::Waiting) {
        return Next::Finish(Status::Waiting);
    }
    if has(Status::Cancelled) {
        return Next::Finish(Status::Cancelled);
    }
    let has_failed = has(Status::Failed);
    let Some(index) = stages
        .iter()
        .position(|stage| stage.status == Status::Pending)
    else {
        return Next::Finish(if has_failed {
            Status::Failed
        } else {
            Status::Passed
        });
    };
    if is_cancelled {
        Next::Finish(Status::Cancelled)
    } else if !gates[index].when.allows(has_failed) {
        Next::Skip(index)
    } else if gates[index].needs_approval && stages[index].approved_by.is_none() {
        Next::AwaitApproval(index)
    } else {
        Next::Start(index)
    }
}

/// Returns the status of a stage, given those of its jobs.
pub fn outcome(parts: impl IntoIterator<Item = Status> + Clone) -> Status {
    let worst_first = [
        Status::Cancelled,
        Status::Interrupted,
        Status::Failed,
        Status::Running,
        Status::Waiting,
    ];
    let has = |status: &Status| parts.clone().into_iter().any(|part| part == *status);
    worst_first.into_iter().find(has).unwrap_or(Status::Passed)
}

/// Makes the stages from `start` on pending again.
///
/// The first keeps its passed jobs, unless it passed as a whole. Later stages followed an outcome
/// that may now change, so all their jobs run again and they need a new approval.
pub fn reopen(stages: &mut [StageRecord], start: usize) {
    for (index, stage) in stages.iter_mut().enumerate().skip(start) {
        let keeps_passed_jobs = index == start && stage.status != Status::Passed;
        stage.status = Status::Pending;
        if index > start {
            stage.approved_by = None;
        }
        for job in &mut stage.jobs {
            if !keeps_passed_jobs || job.status != Status::Passed {
                *job = job.reopened();
            }
        }
    }
}

/// Like [`reopen`], but every job of the first stage runs again.
pub fn reopen_whole(stages: &mut [StageRecord], start: usize) {
    reopen(stages, start);
    for job in &mut stages[start].jobs {
        *job = job.reopened();
    }
}

/// Makes the interrupted stages and jobs pending again. Those that had ended keep their results.
pub fn reopen_interrupted(stages: &mut [StageRecord]) {
    for stage in stages {
        if stage.status != Status::Interrupted {
            continue;
        }
        stage.status = Status::Pending;
        for job in &mut stage.jobs {
            if job.status == Status::Interrupted {
                *job = job.reopened();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::run::JobRecord;
    use Status::*;

    fn stage(status: Status, jobs: &[Status]) -> StageRecord {
        let jobs = jobs
            .iter()
            .map(|&status| JobRecord {
                status,
                ..JobRecord::default()
            })
            .collect();
        StageRecord {
            name: "s".parse().unwrap(),
            status,
            approved_by: None,
            jobs,
        }
    }

    fn jobs(stages: &[StageRecord]) -> Vec<Status> {
        stages
            .iter()
            .flat_map(|stage| &stage.jobs)
            .map(|job| job.status)
            .collect()
    }

    fn after(first: Status, when: When, needs_approval: bool) -> Next {
        let gates = [
            Gate {
                when: When::Passed,
                needs_approval: false,
            },
            Gate {
                when,
                needs_approval,
            },
        ];
        next(&gates, &[stage(first, &[]), stage(Pending, &[])], false)
    }

    #[test]
    fn when_decides_by_what_failed_before() {
        assert_eq!(after(Passed, When::Passed, false), Next::Start(1));
        assert_eq!(after(Passed, When::Failed, false), Next::Skip(1));
        assert_eq!(after(Failed, When::Passed, false), Next::Skip(1));
        assert_eq!(after(Failed, When::Failed, false), Next::Start(1));
        assert_eq!(after(Failed, When::Always, false), Next::Start(1));
    }

    #[test]
    fn a_gate_cannot_be_opened_after_a_failure() {
        assert_eq!(after(Passed, When::Passed, true), Next::AwaitApproval(1));
        assert_eq!(after(Failed, When::Passed, true), Next::Skip(1));
    }

    #[test]
    fn nothing_starts_after_a_cancel_or_during_a_wait() {
        assert_eq!(
            after(Cancelled, When::Always, false),
            Next::Finish(Cancelled)
        );
        assert_eq!(after(Waiting, When::Always, false), Next::Finish(Waiting));
    }

    #[test]
    fn a_passed_clean_up_does_not_rescue_a_failed_run() {
        let gates = [Gate {
            when: When::Always,
            needs_approval: false,
        }; 2];
        assert_eq!(
            next(&gates, &[stage(Failed, &[]), stage(Passed, &[])], false),
            Next::Finish(Failed)
        );
    }

    #[test]
    fn reopening_keeps_only_the_passed_jobs_of_the_failed_stage() {
        let mut stages = [
            stage(Passed, &[Passed]),
            stage(Failed, &[Passed, Failed]),
            stage(Passed, &[Passed]),
        ];
        reopen(&mut stages, 1);
        assert_eq!(jobs(&stages), [Passed, Passed, Pending, Pending]);
    }

    #[test]
    fn reopening_a_stage_that_passed_repeats_all_its_jobs() {
        let mut stages = [stage(Passed, &[Passed]), stage(Failed, &[Passed, Failed])];
        reopen(&mut stages, 0);
        assert_eq!(jobs(&stages), [Pending; 3]);
    }

    #[test]
    fn after_an_interruption_only_the_interrupted_jobs_are_reopened() {
        let mut stages = [
            stage(Failed, &[Failed]),
            stage(Interrupted, &[Passed, Failed, Interrupted]),
        ];
        reopen_interrupted(&mut stages);
        assert_eq!([stages[0].status, stages[1].status], [Failed, Pending]);
        assert_eq!(jobs(&stages), [Failed, Passed, Failed, Pending]);
    }

    #[test]
    fn a_whole_is_as_bad_as_its_worst_part() {
        assert_eq!(outcome([Passed, Skipped]), Passed);
        assert_eq!(outcome([Passed, Waiting, Failed]), Failed);
        assert_eq!(outcome([Failed, Cancelled]), Cancelled);
    }
}
