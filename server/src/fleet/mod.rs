//! Runs jobs on agents. JetStream delivers tickets, and this module decides which attempt counts.
//!
//! A queued job is an entry in [`jobs`] and a ticket in the stream. Its spec is built when an agent
//! claims the ticket, and dropped when that attempt ends. The rules are in [`state`].

mod attempt;
mod executor;
mod job;
mod jobs;
mod log;
mod outbox;
pub mod protocol;
mod publisher;
mod registry;
mod roster;
mod state;
mod stream;

pub use attempt::Attempt;
pub use executor::Fleet;
pub use roster::{Agent, JobName, Queued, Roster};
pub use state::Denial;
