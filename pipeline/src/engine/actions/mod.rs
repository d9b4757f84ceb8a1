//! One file for each thing that a person or a server can ask the engine to do.
//!
//! None of them decides whether it is allowed: they ask the lifecycle, through `transition.rs`.

pub(super) mod abandon;
pub(super) mod cancel;
pub(super) mod import;
pub(super) mod plan;
pub(super) mod promote;
mod proposal;
pub(super) mod resume;
pub(super) mod start;
pub(super) mod unattended;

pub use proposal::{Progress, Promotion};
