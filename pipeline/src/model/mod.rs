//! Plain data: runs, candidates, artifacts, checks and events.

pub mod artifact;
pub mod candidate;
pub mod check;
pub mod choices;
pub mod event;
pub mod run;
