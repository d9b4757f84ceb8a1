//! Tests of the lifecycle's rules. They need no store and no processes.

mod edits;
mod endings;
mod fixtures;
mod model;
mod rules;
mod table;
