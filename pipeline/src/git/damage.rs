//! Telling a damaged mirror from other failures, and saying what to do about it.

use std::fmt::Display;

use git2::ErrorClass;

use super::Mirror;
use crate::support::problem::GitMessage;
use crate::{Context, Problem, Result};

/// What git says of an object, pack or ref that it cannot read.
const SIGNS: [&str; 10] = [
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
    /// The result of libgit2's work on the mirror. `attempt` completes "cannot …".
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

    /// `problem`, blamed on the mirror if what git `said` points to damage and the mirror has some.
    pub(super) fn explain_git_failure(&self, problem: Problem, said: &str) -> Problem {
        if SIGNS.iter().any(|sign| said.contains(sign)) && self.fails_fsck() {
            self.damaged(problem)
        } else {
            problem
        }
    }

    /// Git's words are the same whichever end of a transfer is damaged.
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
