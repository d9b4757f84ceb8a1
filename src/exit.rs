//! The exit codes.

use shipway_pipeline::Problem;
use shipway_pipeline::engine::Finished;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::support::problem::Kind;

pub const HELP: &str = "Exit codes: 0 passed; 1 failed or refused; 2 wrong usage or \
                        configuration; 3 waiting, or an outcome not yet known; 130 cancelled";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Passed = 0,
    /// A stage or a check failed, or a promotion was refused.
    Failed = 1,
    /// Wrong usage or configuration, a missing secret included.
    Usage = 2,
    /// Waiting on someone else, or an outcome not yet known.
    Waiting = 3,
    Cancelled = 130,
}

impl Exit {
    pub fn of(problem: &Problem) -> Self {
        match problem.kind {
            Kind::Failed => Self::Failed,
            Kind::Usage => Self::Usage,
            Kind::Waiting => Self::Waiting,
            Kind::Cancelled => Self::Cancelled,
        }
    }

    /// Returns the worst exit code of a run and the runs that it started.
    pub fn of_runs(finished: &Finished) -> Self {
        let of_run = |run: &Run| match (run.status, &run.problem) {
            (_, Some(problem)) => Self::of(problem),
            (Status::Passed, _) => Self::Passed,
            (Status::Waiting, _) => Self::Waiting,
            (Status::Cancelled, _) => Self::Cancelled,
            _ => Self::Failed,
        };
        let all: Vec<Self> = [&finished.run]
            .into_iter()
            .chain(&finished.downstream)
            .map(of_run)
            .collect();
        [Self::Cancelled, Self::Failed, Self::Usage, Self::Waiting]
            .into_iter()
            .find(|exit| all.contains(exit))
            .unwrap_or(Self::Passed)
    }
}
