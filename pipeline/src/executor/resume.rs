//! The rules for resuming a job whose steps are journalled. There is no I/O here.
//!
//! A "command" is a step whose effect is unknown, such as `run`.

use crate::definition::{Effect, Phase};
use crate::model::choices::Unknown;
use crate::model::run::Status;

/// What the journal says about a step as a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StepState {
    /// Also the state of every step that is not journalled.
    NotStarted,
    /// It was started, and its outcome is unknown.
    Interrupted,
    Finished,
}

/// What to do with a step when its job reaches it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Run,
    AlreadyDone,
    /// Record it as finished without running it.
    AssumeDone,
    /// Stop until a person chooses with `--unknown`.
    Ask,
}

pub(crate) fn action(state: StepState, choice: Option<Unknown>) -> Action {
    match (state, choice) {
        (StepState::NotStarted, _) | (StepState::Interrupted, Some(Unknown::Retry)) => Action::Run,
        (StepState::Finished, _) => Action::AlreadyDone,
        (StepState::Interrupted, Some(Unknown::Skip)) => Action::AssumeDone,
        (StepState::Interrupted, None) => Action::Ask,
    }
}

/// Whether a command that did not pass has a known outcome, so that it may simply run again.
///
/// That is so only if it failed by itself, and was not stopped by a cancel or a timeout.
pub(crate) fn has_known_outcome(status: Status, was_stopped: bool) -> bool {
    status == Status::Failed && !was_stopped
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct StepProgress {
    pub effect: Effect,
    pub state: StepState,
}

/// Whether a command will be skipped, so that later steps may need the files that it left.
pub(crate) fn needs_earlier_workspace(steps: &[StepProgress], choice: Option<Unknown>) -> bool {
    steps.iter().any(|step| {
        let action = action(step.state, choice);
        step.effect == Effect::Unknown && matches!(action, Action::AlreadyDone | Action::AssumeDone)
    })
}

/// Something that may need the files that an earlier command made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Consumer {
    /// The upload at this position.
    Step(usize),
    /// The job's declared artifacts.
    Artifacts,
}

/// How a job continues in a new workspace, which lacks the files of its finished commands.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum NewWorkspace {
    /// Nothing that is left to do can miss them.
    Complete,
    /// A person has chosen to continue without them.
    Incomplete,
    /// Run the commands at these positions again.
    Repeat(Vec<usize>),
    /// Stop until a person chooses with `--unknown`.
    Ask { command: usize, consumer: Consumer },
}

pub(crate) fn in_new_workspace(
    steps: &[StepProgress],
    saves_artifacts: bool,
    choice: Option<Unknown>,
) -> NewWorkspace {
    let mut finished_commands = Vec::new();
    // Each consumer that may miss files, with how many finished commands come before it.
    let mut consumers = Vec::new();
    for (index, step) in steps.iter().enumerate() {
        let is_finished = step.state == StepState::Finished;
        if is_finished && step.effect == Effect::Unknown {
            finished_commands.push(index);
        } else if !is_finished && sends_files(step.effect) && !finished_commands.is_empty() {
            consumers.push((Consumer::Step(index), finished_commands.len()));
        }
    }
    if saves_artifacts && !finished_commands.is_empty() {
        consumers.push((Consumer::Artifacts, finished_commands.len()));
    }
    let Some(&(_, needed)) = consumers.last() else {
        return NewWorkspace::Complete;
    };
    match choice {
        Some(Unknown::Skip) => NewWorkspace::Incomplete,
        Some(Unknown::Retry) => NewWorkspace::Repeat(finished_commands[..needed].to_vec()),
        None => NewWorkspace::Ask {
            command: finished_commands[0],
            consumer: consumers[0].0,
        },
    }
}

fn sends_files(effect: Effect) -> bool {
    matches!(
        effect,
        Effect::Publishes(Phase::Stage | Phase::Upload | Phase::Announce)
    )
}

#[cfg(test)]
mod tests {
    use super::StepState::{Finished, Interrupted, NotStarted};
    use super::*;

    const RETRY: Option<Unknown> = Some(Unknown::Retry);
    const SKIP: Option<Unknown> = Some(Unknown::Skip);

    fn command(state: StepState) -> StepProgress {
        StepProgress {
            effect: Effect::Unknown,
            state,
        }
    }

    fn publishing(phase: Phase, state: StepState) -> StepProgress {
        StepProgress {
            effect: Effect::Publishes(phase),
            state,
        }
    }

    #[test]
    fn the_choice_applies_only_to_an_interrupted_step() {
        for choice in [None, RETRY, SKIP] {
            assert_eq!(action(NotStarted, choice), Action::Run);
            assert_eq!(action(Finished, choice), Action::AlreadyDone);
        }
        assert_eq!(action(Interrupted, None), Action::Ask);
        assert_eq!(action(Interrupted, RETRY), Action::Run);
        assert_eq!(action(Interrupted, SKIP), Action::AssumeDone);
    }

    #[test]
    fn only_a_command_that_failed_by_itself_has_a_known_outcome() {
        assert!(has_known_outcome(Status::Failed, false));
        assert!(!has_known_outcome(Status::Failed, true));
        assert!(!has_known_outcome(Status::Waiting, false));
        assert!(!has_known_outcome(Status::Cancelled, true));
    }

    #[test]
    fn the_earlier_workspace_is_needed_only_when_a_command_is_skipped() {
        assert!(needs_earlier_workspace(&[command(Finished)], None));
        assert!(needs_earlier_workspace(&[command(Interrupted)], SKIP));
        assert!(!needs_earlier_workspace(&[command(Interrupted)], RETRY));
        assert!(!needs_earlier_workspace(&[command(NotStarted)], SKIP));
        let upload = publishing(Phase::Upload, Finished);
        assert!(!needs_earlier_workspace(&[upload], None));
    }

    #[test]
    fn a_lost_workspace_does_not_matter_if_nothing_needs_its_files() {
        let cases = [
            [command(Finished), command(NotStarted)],
            [command(Finished), publishing(Phase::Upload, Finished)],
            [command(Finished), publishing(Phase::Push, NotStarted)],
            [publishing(Phase::Upload, NotStarted), command(Finished)],
        ];
        for steps in cases {
            assert_eq!(
                in_new_workspace(&steps, false, None),
                NewWorkspace::Complete
            );
        }
        assert_eq!(
            in_new_workspace(&[command(NotStarted)], true, None),
            NewWorkspace::Complete
        );
    }

    #[test]
    fn a_person_decides_when_an_upload_or_artifact_may_miss_files() {
        let steps = [command(Finished), publishing(Phase::Stage, NotStarted)];
        let ask = |consumer| NewWorkspace::Ask {
            command: 0,
            consumer,
        };
        assert_eq!(in_new_workspace(&steps, true, None), ask(Consumer::Step(1)));
        assert_eq!(
            in_new_workspace(&steps[..1], true, None),
            ask(Consumer::Artifacts)
        );
        assert_eq!(
            in_new_workspace(&steps, false, SKIP),
            NewWorkspace::Incomplete
        );
    }

    #[test]
    fn a_retry_repeats_only_the_commands_whose_files_are_needed() {
        let steps = [
            command(Finished),
            publishing(Phase::Announce, NotStarted),
            command(Finished),
        ];
        assert_eq!(
            in_new_workspace(&steps, false, RETRY),
            NewWorkspace::Repeat(vec![0])
        );
        assert_eq!(
            in_new_workspace(&steps, true, RETRY),
            NewWorkspace::Repeat(vec![0, 2])
        );
    }
}
