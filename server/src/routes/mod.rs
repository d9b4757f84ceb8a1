//! The route table, and the dispatch of requests to its handlers.

mod dispatch;
mod handling;
mod internal;
mod openapi;
mod public;
mod request_log;
mod route;
mod table;

pub use dispatch::listen;
