//! Running the jobs of a stage.

pub(crate) mod environment;
pub(crate) mod fetch;
mod gocd;
mod hand_over;
mod job;
pub(super) mod spec;
pub(crate) mod steps;
mod worktrees;
