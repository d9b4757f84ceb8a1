//! The [`Step`] trait, and the contexts and services that a step is given.

mod catalog;
pub mod context;
mod environment;
pub mod files;
mod history;
mod interface;
mod job_settings;
mod journal;
pub mod releaser;
mod signer;
mod site;

pub use crate::definition::{Effect, Needs, Phase};
pub use catalog::{Catalog, StepKind, warnings};
pub(crate) use environment::{Environment, ProcessVariables};
pub(crate) use history::ReleaseBuild;
pub use history::{History, HistorySnapshot, LastRelease, Measurement};
pub use interface::{Outcome, Step};
pub(crate) use job_settings::FetchedArtifact;
pub use job_settings::{JobSettings, JobStep};
pub use journal::{Journal, JournalStorage};
pub use site::{CandidateRole, StepSite};
