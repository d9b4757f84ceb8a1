//! Making release candidates, and vouching for them later.

pub mod commits;
mod draft;
mod summary;

use std::path::Path;
use std::sync::Arc;

use shipway_pipeline::definition::Signing;
use shipway_pipeline::git::Mirror;
use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::model::candidate::{Candidate, OwnFile, Version};
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::model::run::{Run, StageRecord};
use shipway_pipeline::project::Project;
use shipway_pipeline::step::Phase;
use shipway_pipeline::step::context::RunScope;
use shipway_pipeline::step::releaser::{CandidateRequest, Draft, Releaser, Signer};
use shipway_pipeline::support::names::{InnerPath, ObjectId};
use shipway_pipeline::{Context, Result};

pub use crate::branch::date;
use crate::openpgp::Keyring;
use crate::versions::{self, Files};
use crate::{branch, notes, provenance};

pub struct Candidates {
    keyring: Keyring,
}

impl Candidates {
    pub fn new(keyring: Keyring) -> Self {
        Self { keyring }
    }
}

impl Releaser for Candidates {
    fn lowest_version(&self, order: &CandidateRequest) -> Result<Version> {
        draft::lowest(order).map(|reading| reading.lowest)
    }

    fn draft<'a>(&'a self, order: CandidateRequest<'a>) -> Result<Box<dyn Draft + 'a>> {
        Ok(Box::new(draft::Prepared::new(order, &self.keyring)?))
    }

    fn stamp(&self, project: &Project, candidate: &Candidate, folder: &Path) -> Result<()> {
        // From the workspace, where `.gitattributes` may have given the files other line ends.
        let read = |path: &InnerPath| {
            std::fs::read(path.within(folder)).bad_input(format_args!("read {path}"))
        };
        let files = Files::new(project.mirror.files(&candidate.revision)?, &read);
        for (path, bytes) in versions::stamp(
            &files,
            &candidate.recipe.manifests,
            &candidate.recipe.stamp,
            candidate.version,
        )?
        .files
        {
            std::fs::write(path.within(folder), bytes).cannot(format_args!("stamp {path}"))?;
        }
        Ok(())
    }

    fn has_key(&self, signing: &Signing) -> bool {
        self.keyring.has_key(signing)
    }

    fn signer(&self, signing: &Signing) -> Result<Arc<dyn Signer>> {
        self.keyring.signer(signing)
    }

    fn attest(
        &self,
        run: &Run,
        stage: &StageRecord,
        artifacts: &[Artifact],
        signer: Option<&dyn Signer>,
    ) -> Result<Vec<OwnFile>> {
        provenance::attest(run, stage, artifacts, signer)
    }

    fn verify(&self, scope: &RunScope, review: &mut Review) {
        if let Err(problem) = provenance::verify(scope, &self.keyring, review) {
            review.check("provenance", Err(problem));
        }
    }

    fn review(&self, scope: &RunScope, review: &mut Review) {
        let mut check = || {
            let candidate = scope.candidate()?;
            let stamped = with_files(&scope.project.mirror, &candidate.source.commit, |files| {
                versions::stamp(
                    files,
                    &candidate.recipe.manifests,
                    &candidate.recipe.stamp,
                    candidate.version,
                )
            });
            for warning in stamped.map(|stamped| stamped.warnings).unwrap_or_default() {
                review.add("dependencies", Verdict::Warning(warning));
            }
            let message = scope.project.mirror.read_tag(&candidate.tag_object)?.body();
            if scope.project.host.known_secrets.mask_text(&message) != message {
                let warning = "a secret or a URL's password in them is masked here, but will be \
                               published with the tag";
                review.add("release notes", Verdict::Warning(warning.to_owned()));
            }
            let is_checked = scope
                .pipeline
                .steps()
                .any(|location| location.entry.step.summary() == notes::CHECK);
            if !is_checked && candidate.recipe.notes.is_some() {
                for problem in notes::problems(&scope.project.mirror, candidate).unwrap_or_default()
                {
                    review.add("release notes", Verdict::Warning(problem.to_string()));
                }
            }
            // A push checks its own remote; without one, the branch's rules apply all the same.
            if !scope
                .pipeline
                .steps()
                .any(|location| location.phase() == Some(Phase::Push))
            {
                let remote = scope.remote(None)?;
                branch::Standing::of(scope, remote.as_ref(), None)?.review(scope, review)?;
            }
            Ok(())
        };
        if let Err(problem) = check() {
            review.check("branch", Err(problem));
        }
    }
}

fn with_files<T>(
    mirror: &Mirror,
    commit: &ObjectId,
    work: impl FnOnce(&Files) -> Result<T>,
) -> Result<T> {
    let read = |path: &InnerPath| Ok(mirror.read(commit, path)?.unwrap_or_default());
    work(&Files::new(mirror.files(commit)?, &read))
}
