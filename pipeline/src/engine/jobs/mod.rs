//! Running the jobs of a stage.

pub(crate) mod environment;
pub(crate) mod fetch;
mod gocd;
mod job;
mod queued;
pub(super) mod spec;
pub(crate) mod steps;
mod worktrees;

pub(super) use queued::{Batch, JobRecords, submit};
