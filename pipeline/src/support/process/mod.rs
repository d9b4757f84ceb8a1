//! All running of other programs.

mod group;
mod interruptible;
mod program;
mod stop;
mod tool;
pub mod unix;

pub use group::{Ending, Group};
pub use interruptible::{InterruptibleReader, interruptible};
pub use program::Program;
pub use stop::Stop;
pub use tool::{Output, Tool};
