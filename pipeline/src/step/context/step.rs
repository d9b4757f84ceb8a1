//! What a step may see whether or not it is running.

use std::path::PathBuf;

use super::release::ReleaseContext;
use crate::definition::{Phase, StepEntry, Value};
use crate::git::Mirror;
use crate::model::artifact::Content;
use crate::model::candidate::Candidate;
use crate::step::job_settings::JobSettings;
use crate::step::journal::{Journal, JournalStorage};
use crate::store::Blobs;
use crate::support::host::Host;
use crate::support::names::{Digest, InnerPath, RunId, Variable};
use crate::support::process::CancellationToken;
use crate::{Context, Problem, Result};

/// One step of a run: its settings, its variables, its journal and the files that its job fetches.
#[derive(Clone, Copy)]
pub struct StepContext<'a> {
    pub job: &'a JobSettings,
    /// The step's position in its job.
    pub index: usize,
    pub entry: &'a StepEntry,
    pub cancellation: &'a CancellationToken,
    pub(crate) services: StepServices<'a>,
}

/// What the steps of one run share on one machine.
#[derive(Clone, Copy)]
pub(crate) struct StepServices<'a> {
    pub run: &'a RunId,
    pub host: &'a Host,
    pub mirror: &'a Mirror,
    pub blobs: &'a Blobs,
    pub journal: &'a dyn JournalStorage,
    /// `None` on an agent, and for a run that has no candidate.
    pub release: Option<ReleaseContext<'a>>,
}

/// A file that a job fetches.
#[derive(Debug, Clone)]
pub struct StoredFile {
    /// Its path in the workspace.
    pub path: InnerPath,
    /// Where its bytes are stored.
    pub stored: PathBuf,
    pub digest: Digest,
    pub size: u64,
}

impl<'a> StepServices<'a> {
    /// Returns the context of the step at `index` in `job`.
    pub fn step(
        self,
        job: &'a JobSettings,
        index: usize,
        cancellation: &'a CancellationToken,
    ) -> StepContext<'a> {
        StepContext {
            job,
            index,
            entry: &job.steps[index].entry,
            cancellation,
            services: self,
        }
    }
}

impl<'a> StepContext<'a> {
    pub fn candidate(&self) -> Result<&'a Candidate> {
        let candidate = self.job.candidate.as_ref();
        candidate.ok_or_else(|| no_candidate(&self.job.run_label))
    }

    fn phase(&self) -> Option<Phase> {
        self.job.steps[self.index].phase()
    }

    /// Returns the repository that holds the run's commits and its candidate.
    pub fn mirror(&self) -> &'a Mirror {
        self.services.mirror
    }

    /// Returns the remote, the releases and the person's choices. Only a publishing step gets them.
    pub fn release(&self) -> Result<ReleaseContext<'a>> {
        self.candidate()?;
        match self.services.release {
            Some(release) if self.phase().is_some() => Ok(ReleaseContext {
                cancellation: self.cancellation,
                ..release
            }),
            _ => Err(Problem::failed(format!(
                "`{}` cannot publish from here",
                self.entry.name
            ))),
        }
    }

    /// Resolves a setting that may name a variable or a secret.
    pub fn value(&self, value: &Value) -> Result<String> {
        match value {
            Value::Text(text) => Ok(text.clone()),
            Value::Secret(name) => self.job.environment.secret(name),
            Value::Env(name) => self.variable(name),
        }
    }

    fn variable(&self, name: &Variable) -> Result<String> {
        for (own_name, value) in &self.entry.env {
            if own_name == name && !matches!(value, Value::Env(_)) {
                return self.value(value);
            }
        }
        let value = self.job.environment.variable(name, self.services.host)?;
        value.ok_or_else(|| {
            self.problem(format!("the variable {name} is not set"))
                .hint(format!("set {name}, or declare it under `params` or `env`"))
        })
    }

    /// Returns an error about this step's settings, which points at its line.
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::usage(message).at(&self.job.definition_file, self.entry.at.line)
    }

    /// Returns this step's record of its external actions.
    pub fn journal(&self) -> Journal<'a> {
        Journal {
            storage: self.services.journal,
            run: self.services.run,
            step: self.job.steps[self.index].journal_key.clone(),
            is_write: self.phase().is_some(),
        }
    }

    /// Whether this step's start and end go in the journal, so that it is never repeated by accident.
    pub fn is_journalled(&self) -> bool {
        self.job.steps[self.index].is_journalled
    }

    /// Returns the regular files that this step's job fetches.
    pub fn fetched_files(&self) -> Result<Vec<StoredFile>> {
        let mut files = Vec::new();
        for fetched in self.job.fetched()? {
            if let Content::File { sha256, size, .. } = &fetched.content {
                files.push(StoredFile {
                    path: fetched.path.clone(),
                    stored: self.services.blobs.path(sha256),
                    digest: sha256.clone(),
                    size: *size,
                });
            }
        }
        Ok(files)
    }

    /// Returns the paths of the links that this step's job fetches.
    pub fn fetched_links(&self) -> Result<Vec<InnerPath>> {
        let fetched = self.job.fetched()?.iter();
        let links = fetched.filter(|one| matches!(one.content, Content::Link { .. }));
        Ok(links.map(|link| link.path.clone()).collect())
    }

    /// Whether an earlier step or an unfinished stage could still make files for this step.
    pub fn may_get_more_files(&self) -> bool {
        let earlier_steps = &self.job.steps[..self.index];
        self.job.awaits_artifacts
            || earlier_steps
                .iter()
                .any(|step| step.entry.step.needs().source)
    }

    /// Creates a temporary file on the same disk as the artifacts.
    pub fn scratch_file(&self) -> Result<tempfile::NamedTempFile> {
        let file = self.services.blobs.scratch_file();
        file.cannot("create a temporary file")
    }
}

pub(crate) fn no_candidate(run_label: &str) -> Problem {
    Problem::failed(format!("{run_label} has no release candidate"))
        .hint("build one with `shipway run`")
}
