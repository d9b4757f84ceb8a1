//! All running of other programs.

mod group;
mod program;
mod stop;
mod tool;
pub mod unix;

pub use group::{Ending, Group};
pub use program::Program;
pub use stop::Stop;
pub use tool::{Output, Tool};
