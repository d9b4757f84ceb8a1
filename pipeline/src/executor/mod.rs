//! Running one job: its workspace, its steps, its log and its artifacts.

pub mod artifacts;
pub mod log;
pub(crate) mod workspace;
