mod definitions;
mod merging;
mod released;
mod reports;
