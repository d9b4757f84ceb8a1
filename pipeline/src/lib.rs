//! Shipway's engine: configuration, scheduling, the store, workspaces and processes.
//!
//! This is an internal part of the `shipway` binary and has no stable interface. It knows no
//! built-in step, and never touches the terminal. Steps come in through [`step::Catalog`], and
//! progress goes out as [`model::event::Event`]s.
//!
//! Each module imports only from those before it: `support`, `model`, `definition`, `schedule`,
//! `lifecycle`, `git`, `store`, `project`, `step`, `executor`, `engine`.

pub mod definition;
pub mod engine;
pub mod executor;
pub mod git;
pub mod lifecycle;
pub mod model;
pub mod project;
pub mod schedule;
pub mod step;
pub mod store;
pub mod support;

pub use support::problem::{Context, Problem, Result};
