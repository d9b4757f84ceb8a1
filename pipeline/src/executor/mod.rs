//! Running jobs. [`run_job`] takes a [`JobSpec`] and returns a [`JobResult`], here or on an agent.

pub mod artifacts;
mod attempt;
mod collect;
mod interface;
pub(crate) mod journalled;
mod local;
pub mod log;
mod prepare;
mod processes;
mod remote_journal;
pub(crate) mod resume;
mod run;
mod runtime;
mod spec;
mod steps;
mod workspace;

pub use interface::{Assignment, Executor, JobInfo, QueuedJob};
pub use local::LocalExecutor;
pub use remote_journal::RemoteJournal;
pub use run::run_job;
pub use runtime::{JobObserver, JobRuntime};
pub use spec::{JobResult, JobSpec};
