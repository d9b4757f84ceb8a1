//! A run as the engine sees it, from which the narrow contexts of its steps are built.

use crate::Result;
use crate::definition::{Definition, Pipeline, StepLocation};
use crate::engine::Options;
use crate::lifecycle::journal_key;
use crate::model::candidate::Candidate;
use crate::model::run::Run;
use crate::project::Project;
use crate::step::context::{Repository, no_candidate};
use crate::step::{Catalog, Journal};
use crate::support::process::CancellationToken;

/// It reaches the whole project, so it never leaves the engine.
#[derive(Clone, Copy)]
pub(in crate::engine) struct RunScope<'a> {
    pub project: &'a Project,
    pub catalog: &'a Catalog,
    pub definition: &'a Definition,
    pub pipeline: &'a Pipeline,
    pub run: &'a Run,
    pub options: &'a Options,
    pub cancellation: &'a CancellationToken,
}

impl<'a> RunScope<'a> {
    pub fn candidate(&self) -> Result<&'a Candidate> {
        let candidate = self.run.candidate.as_ref();
        candidate.ok_or_else(|| no_candidate(&self.run.label()))
    }

    pub fn repository(&self) -> Repository<'a> {
        Repository::from(self.project)
    }

    pub fn journal(&self, location: StepLocation) -> Journal<'a> {
        Journal {
            storage: &self.project.store,
            run: &self.run.id,
            step: journal_key(self.run, location),
            is_write: location.phase().is_some(),
        }
    }
}
