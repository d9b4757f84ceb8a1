//! Tests of the built-in steps and the report readers that need no binary.

mod definitions;
mod merging;
mod released;
mod reports;
mod step_specs;
mod stored_definitions;
