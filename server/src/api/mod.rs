//! The handlers of all that programs ask for.

pub mod accounts;
pub mod agents;
pub mod attempts;
pub mod feeds;
pub mod files;
pub mod operate;
pub mod pipelines;
pub mod runs;
