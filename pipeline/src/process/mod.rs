//! All running of other programs.

mod group;
mod stop;
mod tool;
pub mod unix;

pub use group::{Ending, Group, Program};
pub use stop::Stop;
pub use tool::{Output, Tool};
