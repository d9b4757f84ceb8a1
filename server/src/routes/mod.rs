//! The route table, and the dispatch of requests to its handlers.

mod dispatch;
mod handling;
mod openapi;
mod request_log;
mod route;
mod table;

pub use dispatch::listen;
