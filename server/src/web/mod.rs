//! What handlers are built from: requests, replies, errors, access checks and connections.

pub mod activity;
pub mod connections;
mod error;
mod events;
mod fields;
pub mod guard;
pub mod idempotency;
pub mod listing;
mod reply;
mod request;
pub mod response;
mod state;
pub mod webhook;

pub use error::{HandlerResult, HttpError};
pub use fields::Fields;
pub use guard::{Access, cookie, session};
pub use reply::Reply;
pub use request::Request;
pub use state::Server;
