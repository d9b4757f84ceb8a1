//! Shipway's server: triggers, the HTTP API, the dashboard and agents.
//!
//! This is an internal part of the `shipway` binary and has no stable interface.

mod actions;
pub mod admin;
pub mod agent;
mod api;
mod branch;
pub mod client;
mod credentials;
mod fleet;
mod http;
mod insights;
mod launcher;
mod masking;
mod nats;
mod notify;
pub mod outline;
mod overview;
mod pages;
pub mod records;
pub mod requests;
mod rights;
mod server;
mod triggers;
mod verify;
pub mod view;

pub use nats::Nats;
pub use server::{Settings, serve};

/// Takes a line for whoever watches the process.
pub type Report = std::sync::Arc<dyn Fn(&str) + Send + Sync>;
