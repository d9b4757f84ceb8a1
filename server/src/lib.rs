//! Shipway's server: triggers, the HTTP API, the dashboard and agents.
//!
//! This is an internal part of the `shipway` binary and has no stable interface.
//!
//! The modules are listed in layers. Each imports only from the groups above its own.

mod changes;
pub mod client;
mod credentials;

mod links;
mod nats;
pub mod records;

pub mod outline;
pub mod requests;
pub mod view;

mod fleet;
mod services;

mod web;

mod api;
mod pages;

mod routes;

mod startup;

pub mod agent;

pub use nats::Nats;
pub use services::admin;
pub use startup::{ANNOUNCEMENT, Settings, serve};
