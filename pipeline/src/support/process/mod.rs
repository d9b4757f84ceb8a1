//! Runs other programs, and cancels work.

mod cancellation;
mod group;
mod interruptible;
mod program;
mod tool;
pub mod unix;

pub use cancellation::CancellationToken;
pub use group::{ExitReason, Group};
pub use interruptible::{InterruptibleReader, interruptible};
pub use program::Program;
pub use tool::{Output, Tool};
