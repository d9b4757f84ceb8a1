//! What the engine needs from whoever makes and signs release candidates.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::Result;
use crate::definition::{ReleaseSettings, Signing};
use crate::git::Identity;
use crate::model::artifact::Artifact;
use crate::model::candidate::{Candidate, OwnFile, Version};
use crate::model::check::Review;
use crate::model::run::{Run, Source, StageRecord};
use crate::project::Project;
use crate::step::context::RunScope;
use crate::support::process::CancellationToken;

/// Makes detached OpenPGP signatures. Steps get this service, and never the key.
pub trait Signer: Send + Sync {
    fn sign(&self, data: &mut (dyn Read + Send)) -> Result<String>;
    fn fingerprint(&self) -> String;
    fn identity(&self) -> Option<Identity>;
    /// Something about the key that its owner should know, such as that it expires soon.
    fn warning(&self) -> Option<String>;
}

/// What a candidate is to be made from.
pub struct CandidateRequest<'a> {
    pub project: &'a Project,
    pub name: String,
    pub settings: &'a ReleaseSettings,
    pub source: &'a Source,
    /// The source's URL with its credentials.
    pub url: Option<&'a str>,
    pub cancellation: &'a CancellationToken,
}

/// A candidate that lacks only its number. All that could refuse it has been checked.
pub trait Draft {
    fn lowest(&self) -> Version;
    fn warnings(&self) -> &[String];
    fn create(&self, run: &Run) -> Result<(Candidate, Vec<OwnFile>)>;
}

pub trait Releaser: Send + Sync {
    /// The lowest version that a candidate could get. Needs no key.
    fn lowest_version(&self, order: &CandidateRequest) -> Result<Version>;

    fn draft<'a>(&'a self, order: CandidateRequest<'a>) -> Result<Box<dyn Draft + 'a>>;

    /// Writes the candidate's version into the manifests of its checkout at `folder`.
    fn stamp(&self, project: &Project, candidate: &Candidate, folder: &Path) -> Result<()>;

    fn has_key(&self, signing: &Signing) -> bool;

    /// Unlocks the key, once for the whole command.
    fn signer(&self, signing: &Signing) -> Result<Arc<dyn Signer>>;

    /// The provenance of a stage that has just ended.
    fn attest(
        &self,
        run: &Run,
        stage: &StageRecord,
        artifacts: &[Artifact],
        signer: Option<&dyn Signer>,
    ) -> Result<Vec<OwnFile>>;

    /// Checks the tags, provenance and artifacts of a run and of all its upstream runs.
    fn verify(&self, scope: &RunScope, review: &mut Review);

    /// Checks that the candidate may be released now.
    fn review(&self, scope: &RunScope, review: &mut Review);
}
