mod definitions;
mod merging;
mod released;
mod reports;
mod step_specs;
mod stored_definitions;
