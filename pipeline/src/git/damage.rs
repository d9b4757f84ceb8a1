//! Distinguishes a damaged mirror from other failures, and explains how to recover.

use std::fmt::Display;

use git2::ErrorClass;

use super::Mirror;
use crate::support::problem::GitMessage;
use crate::{Context, Problem, Result};

/// Parts of git's messages about an object, pack or ref that it cannot read.
const DAMAGE_MESSAGES: [&str; 10] = [
    "corrupt",
    "is empty",
    "bad object",
    "bad tree object",
    "inflate",
    "unable to unpack",
    "does not match index",
    "too small",
    "reference broken",
    "not a git repository: ",
];

impl Mirror {
    /// Converts a libgit2 error into a problem. `attempt` completes the sentence "cannot …".
    pub(super) fn explain<T>(
        &self,
        result: Result<T, git2::Error>,
        attempt: impl Display,
    ) -> Result<T> {
        use ErrorClass::{Object, Odb, Repository, Zlib};
        let is_damage = result
            .as_ref()
            .is_err_and(|error| matches!(error.class(), Odb | Zlib | Object | Repository));
        let result = result.map_err(|error| GitMessage(error.message().to_owned()));
        result.cannot(attempt).map_err(|problem| {
            // A full disk has its own hint.
            if is_damage && !problem.is_disk_full() {
                self.damaged(problem)
            } else {
                problem
            }
        })
    }

    /// Reports `problem` as damage to the mirror if git's `stderr` suggests that and fsck confirms
    /// it.
    pub(super) fn explain_git_failure(&self, problem: Problem, stderr: &str) -> Problem {
        if DAMAGE_MESSAGES.iter().any(|sign| stderr.contains(sign)) && self.fails_fsck() {
            self.damaged(problem)
        } else {
            problem
        }
    }

    /// Git prints the same message whichever end of a transfer is damaged, so check this end.
    fn fails_fsck(&self) -> bool {
        let fsck = self.git(self.path());
        let fsck = fsck.args(["fsck", "--no-dangling", "--no-progress"]);
        fsck.guarded(true)
            .output()
            .is_ok_and(|output| !output.succeeded)
    }

    fn damaged(&self, problem: Problem) -> Problem {
        let path = self.path().display();
        let message = format!("{problem}; Shipway's repository {path} is damaged or incomplete");
        Problem::infrastructure(message).hint(format!(
            "restore {path} from a backup, or move it away and Shipway will copy the commits \
             again; earlier builds must then be built or imported again before they are promoted"
        ))
    }
}
