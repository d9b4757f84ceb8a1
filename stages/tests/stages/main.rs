mod definitions;
mod merging;
mod reports;
