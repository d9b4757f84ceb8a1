//! What the releaser needs to verify a run and its upstream runs.

use std::path::Path;

use crate::definition::{Definition, Pipeline};
use crate::git::Mirror;
use crate::model::artifact::Artifact;
use crate::model::run::Run;
use crate::store::Blobs;
use crate::support::process::CancellationToken;

pub struct VerifyContext<'a> {
    pub purpose: VerifyPurpose,
    /// The current definition, which names the key to verify with.
    pub definition: &'a Definition,
    /// The pipeline of the run that is verified.
    pub pipeline: &'a Pipeline,
    /// Its upstream runs, followed by the run itself unless it is only planned.
    pub runs: Vec<RecordedRun>,
    /// The directory that `release.public_key` is relative to.
    pub checkout_root: &'a Path,
    pub mirror: &'a Mirror,
    pub blobs: &'a Blobs,
    pub cancellation: &'a CancellationToken,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum VerifyPurpose {
    /// Check only that the records are authentic.
    Import,
    /// Also check that the key is fit for a release, and that the artifacts are still intact.
    Use,
}

/// A run as the store has it.
pub struct RecordedRun {
    pub run: Run,
    /// The definition that it ran with. `None` if it has no candidate, and so no provenance.
    pub definition: Option<Definition>,
    pub artifacts: Vec<Artifact>,
}
