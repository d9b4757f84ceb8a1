//! Shipway's engine: configuration, scheduling, the store, workspaces and processes.
//!
//! This is an internal part of the `shipway` binary and has no stable interface. It knows no
//! built-in step, and never touches the terminal: steps come in through [`step::Catalog`], and
//! all that happens goes out as [`event::Event`]s.

pub mod artifacts;
pub mod check;
pub mod control;
pub mod definition;
pub mod engine;
pub mod event;
pub mod git;
pub mod host;
pub mod job;
pub mod lock;
pub mod log;
pub mod mask;
pub mod names;
pub mod parallel;
pub mod problem;
pub mod process;
pub mod release;
pub mod run;
pub mod schedule;
pub mod secrets;
pub mod step;
pub mod store;
pub mod text;
pub mod transfer;
pub mod whole_file;
mod workspace;
pub mod yaml;

pub use problem::{Context, Problem, Result};
