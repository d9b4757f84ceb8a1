//! Running the jobs of a stage.

pub(super) mod briefing;
pub(crate) mod environment;
pub(crate) mod fetch;
mod gocd;
mod hand_over;
mod job;
pub(crate) mod steps;
