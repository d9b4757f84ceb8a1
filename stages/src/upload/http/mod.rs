//! The HTTP client for uploads. It streams bodies, can be cancelled, and does not pass credentials
//! on when it is redirected to another origin.

mod backoff;
mod body;
mod client;
mod fault;
mod reply;
mod request;
mod url;

pub use backoff::Backoff;
pub use body::{Part, multipart};
pub use client::Http;
pub use fault::Fault;
pub use reply::Reply;
pub use request::Request;
pub use reqwest::{Method, Url};
pub use url::{join, with_query, without_suffix};

/// How many requests a registry gets at once. Most of their time is latency.
pub const PARALLEL_REQUESTS: usize = 100;
