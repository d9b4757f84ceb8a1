//! Each reason for refusing an intent, and what a person is told about it.

use super::facts::OtherRun;
use super::journal::PublicWrites;
use crate::Problem;
use crate::model::run::{Run, Status};
use crate::support::names::Name;
use crate::support::problem::suggest;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Refusal {
    /// The intent makes no sense for a run that is not stored.
    NotStored,
    /// Only a planned run can be started.
    AlreadyStored,
    Paused {
        by: String,
    },
    /// A manual pipeline with an upstream is started by promoting.
    NeedsPromotion {
        upstream: Name,
    },
    /// Another run of the same inputs has published a part of this build.
    PublishingBegun {
        other: String,
    },
    /// The same promotion is running.
    InProgress {
        other: String,
    },
    /// The run itself is running.
    Busy,
    NotRunning,
    ReleaseRepeated,
    /// A finished deployment is no longer the one in place.
    Replaced {
        by: OtherRun,
    },
    /// Resuming would leave parts of two deployments in place.
    Overtaken {
        by: OtherRun,
    },
    /// The run is no longer as it was when the plan was made.
    PlanChanged,
    /// A check failed, in a way that is not worth a run in history.
    CheckFailed(Problem),
    /// The promotion's checks failed, and only `promote` makes them again.
    WasRefused(Problem),
    NotStarted,
    NoSuchStage {
        stage: String,
    },
    NeedsNoApproval {
        stage: Name,
    },
    AlreadyApproved {
        stage: Name,
        by: String,
    },
    NotAwaitingApproval {
        stage: Name,
        status: Status,
    },
    EarlierStageOpen {
        stage: Name,
    },
    Published,
    NothingFailed,
    Purged,
    ArtifactsUsed {
        stage: Name,
        by: String,
    },
    /// Only an interrupted run that no one has cancelled is recovered.
    NotInterrupted,
    NothingToAbandon(Completion),
    Public(PublicWrites),
    AlreadyEnded,
}

/// Why a promotion has nothing to abandon.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Completion {
    NotStarted,
    Deployed,
    Released,
}

const START_NEW_BUILD: &str = "start a new build with `shipway run`";

impl Refusal {
    /// Explains the refusal of an intent that was about `run`.
    pub fn into_problem(self, run: &Run) -> Problem {
        let label = run.label();
        let pipeline = &run.pipeline;
        match self {
            Self::NotStored => Problem::failed(format!("{label} has not been started")),
            Self::AlreadyStored => Problem::failed(format!("{label} has already been started")),
            Self::Paused { by } => Problem::failed(format!("{by} has paused `{pipeline}`")).hint(
                format!("unpause it first, on the overview or with `shipway unpause {pipeline}`"),
            ),
            Self::NeedsPromotion { upstream } => Problem::usage(format!(
                "`{pipeline}` is a manual pipeline, which works on an earlier build"
            ))
            .hint(format!(
                "start it with `shipway promote {upstream}/latest --to {pipeline}`"
            )),
            Self::PublishingBegun { other } => {
                Problem::failed(format!("{other} has begun to publish this build"))
                    .hint(format!("finish it with `shipway rerun {other}`"))
            }
            Self::InProgress { other } => {
                Problem::waiting(format!("this promotion is under way as {other}"))
                    .hint(format!("follow it with `shipway logs {other} --follow`"))
            }
            Self::Busy => Problem::waiting(format!("{label} is running in another process"))
                .hint(format!("follow it with `shipway logs {label} --follow`")),
            Self::NotRunning => Problem::failed(format!("{label} is not running")),
            Self::ReleaseRepeated => {
                Problem::usage(format!("`{pipeline}` publishes, which happens only once"))
                    .hint("leave out --again to resume it")
            }
            Self::Replaced { by } => {
                let verb = match by.status {
                    Status::Passed => "replaced it",
                    _ => "begun to replace it",
                };
                let other = by.label;
                Problem::failed(format!(
                    "this was deployed by {label}, but {other} has {verb} since"
                ))
                .hint("to go back to it, add --again")
            }
            Self::Overtaken { by } => Problem::failed(format!(
                "{} has deployed since {label}, so the rest of this one would mix the two",
                by.label
            ))
            .hint("promote its build again with --again, which starts from the first stage"),
            Self::PlanChanged => {
                Problem::waiting("the plan has changed since it was shown, so nothing was done")
                    .hint("promote again to see the new plan")
            }
            Self::CheckFailed(problem) => problem,
            Self::WasRefused(problem) => Problem::failed(format!(
                "{label} was refused, so it has nothing to repeat: {problem}"
            ))
            .hint(format!(
                "see its checks with `shipway show {label}`, and then promote again"
            )),
            Self::NotStarted => Problem::failed(format!(
                "{label} never started, so it has nothing to repeat"
            ))
            .hint(format!("start a new run with `shipway run {pipeline}`")),
            Self::NoSuchStage { stage } => {
                let known = run.stages.iter().map(|stage| &*stage.name);
                Problem::usage(format!("{label} has no stage `{stage}`"))
                    .hint(suggest(&stage, known))
            }
            Self::NeedsNoApproval { stage } => {
                Problem::usage(format!("stage {stage} of {label} needs no approval"))
                    .hint(format!("see what it waits for with `shipway show {label}`"))
            }
            Self::AlreadyApproved { stage, by } => Problem::failed(format!(
                "stage {stage} of {label} was already approved by {by}"
            ))
            .hint(format!(
                "to try it again, use `shipway rerun {label}`, which takes the same flags"
            )),
            Self::NotAwaitingApproval {
                stage,
                status: Status::Waiting,
            } => Problem::failed(format!(
                "stage {stage} of {label} is waiting, but not for approval"
            ))
            .hint(format!("see what it waits for with `shipway show {label}`")),
            Self::NotAwaitingApproval { stage, status } => {
                let hint = match status {
                    Status::Cancelled => format!("resume the run with `shipway rerun {label}`"),
                    _ => "the stages before it must pass first".to_owned(),
                };
                Problem::failed(format!(
                    "stage {stage} of {label} is {status}, not waiting for approval"
                ))
                .hint(hint)
            }
            Self::EarlierStageOpen { stage } => Problem::failed(format!(
                "stage {stage} of {label} has not passed, and comes first"
            ))
            .hint(format!("use `shipway rerun {label}`")),
            Self::Published => Problem::failed(format!(
                "{label} has been published, so its passed stages cannot be rerun"
            ))
            .hint(START_NEW_BUILD),
            Self::NothingFailed => Problem::usage(format!("nothing failed in {label}")).hint(
                format!("to repeat a stage all the same, name it: `shipway rerun {label} STAGE`"),
            ),
            Self::Purged => Problem::failed(format!("the artifacts of {label} have been purged"))
                .hint(START_NEW_BUILD),
            Self::ArtifactsUsed { stage, by } => Problem::failed(format!(
                "stage {stage} of {label} cannot be rerun: {by} has used its artifacts"
            ))
            .hint(START_NEW_BUILD),
            Self::NotInterrupted => {
                Problem::failed(format!("{label} was not interrupted, so it is not resumed"))
                    .hint(format!("use `shipway rerun {label}`"))
            }
            Self::NothingToAbandon(completion) => {
                let state = match completion {
                    Completion::NotStarted => "has not been started in this store",
                    Completion::Deployed => "has finished",
                    Completion::Released => "is released",
                };
                Problem::failed(format!(
                    "there is nothing to abandon: this promotion {state}"
                ))
            }
            Self::Public(writes) => Problem::failed(format!(
                "{label} cannot be abandoned: {writes}, and that cannot be undone"
            ))
            .hint(finish_hint(run)),
            Self::AlreadyEnded => {
                Problem::failed(format!("{label} has already ended: it is {}", run.status))
                    .hint("see what is running with `shipway history --status running`")
            }
        }
    }
}

/// How to finish a release that is partly public.
pub fn finish_hint(run: &Run) -> String {
    if run.owns_candidate() {
        format!(
            "fix what stopped it, and finish it with `shipway rerun {}`",
            run.label()
        )
    } else {
        "fix what stopped it, and promote again without --abandon to finish the release".to_owned()
    }
}
