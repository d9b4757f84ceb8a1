//! What can be asked of a run, and the changes that can result.

use crate::model::run::Run;

#[derive(Debug, Clone, Copy)]
pub enum Intent<'a> {
    /// Start a planned run. One that already has a problem is only recorded, as failed.
    Start,
    /// Start a promotion, or resume the one that exists for the same build and parameters.
    Promote(PromoteIntent<'a>),
    /// Approve the stage that the run waits at.
    Approve {
        stage: &'a str,
        user: &'a str,
    },
    /// Run the jobs that did not pass again. If `stage` passed, all its jobs run again.
    Rerun {
        stage: Option<&'a str>,
    },
    /// Resume an interrupted run with no person involved, as a server does after a restart.
    Recover,
    /// Reopen a promotion in order to drop what it has only staged.
    Abandon {
        /// The promotion as it was read, with its stages in the shape of the definition in use.
        planned: &'a Run,
        have_upstreams_passed: bool,
    },
    Cancel,
    /// Go on with a running run that has got its turn under `concurrency`.
    TakeTurn,
}

#[derive(Debug, Clone, Copy)]
pub struct PromoteIntent<'a> {
    /// The run to create if there is none to resume.
    pub new_run: &'a Run,
    /// Repeat a deployment, whether or not it has been made before.
    pub again: bool,
    pub have_upstreams_passed: bool,
    /// The run of the plan that was shown, with its checks. `None` while the plan is being made.
    pub confirmed: Option<&'a Run>,
}

/// A change to the store. A run that comes with a problem ends at once, in the same transaction.
#[derive(Debug, Clone)]
pub enum Transition {
    /// Give the run a number, and store it as running.
    Create(Run),
    /// Store the run as running again. Its pending jobs lose their artifacts.
    Resume(Run),
    /// Store the run as running and already told to stop, while its staged uploads are dropped.
    /// If the process dies meanwhile, the run ends as cancelled and no server resumes it.
    Abandon(Run),
    /// Ask the process that drives the run to stop it.
    RequestCancel,
    /// Store the run, which no process is driving, as cancelled.
    Cancel(Run),
    /// What was asked for has been done already, or is not needed.
    None,
}
