//! Running one job: its workspace, its steps, its log and its artifacts.

pub mod artifacts;
mod interface;
mod local;
pub mod log;
pub(crate) mod workspace;

pub use interface::{Assignment, Executor, JobInfo, QueuedJob};
pub use local::LocalExecutor;
