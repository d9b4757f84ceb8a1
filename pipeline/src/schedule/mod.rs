//! The scheduler's decisions. Nothing here does I/O: facts come in, and a decision goes out.

mod fan_in;
mod stages;

pub use crate::model::lineage::Lineage;
pub use fan_in::choose;
pub use stages::{Gate, Next, next, outcome, reopen, reopen_interrupted};
