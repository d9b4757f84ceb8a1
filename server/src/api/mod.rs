//! The handlers of the routes that programs use: the JSON API, artifacts, feeds and the agents' protocol.

pub mod accounts;
pub mod agents;
pub mod attempts;
pub mod feeds;
pub mod files;
pub mod health;
pub mod json;
pub mod metrics;
pub mod operate;
pub mod pipelines;
pub mod runs;
pub mod webhook;
