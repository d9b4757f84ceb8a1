//! Every feature, driven through the built binary against real tools.

mod artifacts;
mod candidates;
mod crashes;
mod ecosystems;
mod examples;
mod fan_in;
mod faults;
mod git_setups;
mod jobs;
mod keys;
mod manual;
mod mutation_gates;
mod mutation_tools;
mod notes;
mod promotion;
mod recovery;
mod registries;
mod reports;
mod scheduling;
mod secrets;
mod support;
mod terminal;
mod transfer;
mod transport;
