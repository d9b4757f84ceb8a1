mod definitions;
mod reports;
