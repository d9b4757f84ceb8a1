//! The route table, and the dispatch of requests to its handlers.

mod dispatch;
mod openapi;
mod route;
mod table;

pub use dispatch::listen;
