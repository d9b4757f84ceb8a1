//! The log of a server or an agent.

mod format;
mod output;
mod record;
mod subscriber;

pub use format::Format;
pub use output::FlushOnDrop;
pub use subscriber::{Level, start};
