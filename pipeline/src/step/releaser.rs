//! What the engine needs from the code that makes, signs and verifies release candidates.

use std::path::Path;
use std::sync::Arc;

pub use super::signer::Signer;
use crate::Result;
use crate::definition::{Pipeline, ReleaseSettings, Signing};
use crate::git::Mirror;
use crate::model::artifact::Artifact;
use crate::model::candidate::{Candidate, OwnFile, Version};
use crate::model::check::Review;
use crate::model::run::{Run, Source, StageRecord};
use crate::step::context::{ReleaseContext, Repository, VerifyContext};
use crate::support::process::CancellationToken;

/// What to make a candidate from.
pub struct CandidateRequest<'a> {
    pub repository: Repository<'a>,
    /// Whether the checkout's tags may be incomplete, so that the remote must be asked.
    pub may_lack_tags: bool,
    pub name: String,
    pub settings: &'a ReleaseSettings,
    pub source: &'a Source,
    /// The source's URL with its credentials.
    pub url: Option<&'a str>,
    pub cancellation: &'a CancellationToken,
}

/// A candidate that has passed every check, and lacks only its build number.
pub trait Draft {
    /// Returns the lowest version that it may get.
    fn lowest(&self) -> Version;
    fn warnings(&self) -> &[String];
    fn create(&self, run: &Run) -> Result<(Candidate, Vec<OwnFile>)>;
}

pub trait Releaser: Send + Sync {
    /// Returns the lowest version that a candidate could get. It needs no key.
    fn lowest_version(&self, request: &CandidateRequest) -> Result<Version>;

    fn draft<'a>(&'a self, request: CandidateRequest<'a>) -> Result<Box<dyn Draft + 'a>>;

    /// Writes the candidate's version into the manifests of its checkout in `directory`.
    fn stamp(&self, mirror: &Mirror, candidate: &Candidate, directory: &Path) -> Result<()>;

    fn has_key(&self, signing: &Signing) -> bool;

    /// Unlocks the key, once for the whole command.
    fn signer(&self, signing: &Signing) -> Result<Arc<dyn Signer>>;

    /// Returns the provenance files of a stage that has just ended.
    fn attest(
        &self,
        run: &Run,
        stage: &StageRecord,
        artifacts: &[Artifact],
        signer: Option<&dyn Signer>,
    ) -> Result<Vec<OwnFile>>;

    /// Checks the tags, provenance and artifacts of a run and of all its upstream runs.
    fn verify(&self, context: &VerifyContext, review: &mut Review);

    /// Checks that `pipeline` may release the candidate now, as far as its own steps do not.
    fn review(&self, release: &ReleaseContext, pipeline: &Pipeline, review: &mut Review);
}
