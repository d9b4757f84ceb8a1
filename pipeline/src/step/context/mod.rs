//! What a step may see and do. All of it is read-only, or a service with its own rules.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::definition::{Definition, Pipeline, ReleaseSettings, StepLocation, Value};
use crate::engine::Options;
use crate::engine::jobs::{environment, fetch};
use crate::executor::log::Log;
use crate::executor::workspace::Workspace;
use crate::git::Remote;
use crate::model::artifact::Content;
use crate::model::candidate::Candidate;
use crate::model::event::{Event, JobId, Listener};
use crate::model::run::Run;
use crate::project::Project;
use crate::project::secrets::Secrets;
use crate::step::releaser::Signer;
use crate::step::{Catalog, Phase};
use crate::store::Journal;
use crate::support::names::{Digest, InnerPath};
use crate::support::parallel::locked;
use crate::support::process::{CancellationToken, Ending, Group, Program};
use crate::{Problem, Result};

mod keep;
mod tags;

pub(crate) use keep::Kept;

/// A run, as its checks see it.
#[derive(Clone, Copy)]
pub struct RunScope<'a> {
    pub project: &'a Project,
    pub catalog: &'a Catalog,
    pub definition: &'a Definition,
    pub pipeline: &'a Pipeline,
    pub run: &'a Run,
    pub options: &'a Options,
    pub cancellation: &'a CancellationToken,
}

/// One step of a run, before or while it runs.
#[derive(Clone, Copy)]
pub struct StepScope<'a> {
    pub run: RunScope<'a>,
    pub location: StepLocation<'a>,
    pub(crate) secrets: &'a Secrets,
}

/// A file that a job fetches, where it is in the store.
#[derive(Debug, Clone)]
pub struct StoredFile {
    /// Its path in the workspace.
    pub path: InnerPath,
    pub stored: PathBuf,
    pub digest: Digest,
    pub size: u64,
}

/// A step while it runs.
pub struct Job<'a, 'log> {
    pub scope: StepScope<'a>,
    pub(crate) services: &'a Services<'log>,
}

/// What the steps of one job share.
pub(crate) struct Services<'a> {
    pub id: JobId<'a>,
    pub workspace: &'a Workspace,
    pub root: PathBuf,
    pub kept: Mutex<Kept>,
    pub variables: environment::Variables,
    pub group: Mutex<Group>,
    pub log: Mutex<Log<'a>>,
    pub remarks: Mutex<Vec<String>>,
    pub signer: Option<Arc<dyn Signer>>,
    pub listener: &'a dyn Listener,
}

impl<'a> RunScope<'a> {
    pub fn candidate(&self) -> Result<&'a Candidate> {
        let none = || {
            Problem::failed(format!("{} has no release candidate", self.run.label()))
                .hint("build one with `shipway run`")
        };
        self.run.candidate.as_ref().ok_or_else(none)
    }

    /// The release settings as they are now; the candidate's recipe has those it was made with.
    pub fn release(&self) -> Option<&'a ReleaseSettings> {
        self.definition.releasing(self.pipeline)?.release.as_ref()
    }

    /// The remote `name`, or else the one that the candidate's source came from.
    pub fn remote(&self, name: Option<&str>) -> Result<Option<Remote<'a>>> {
        let source = &self.candidate()?.source;
        let own = self
            .definition
            .releasing(self.pipeline)
            .and_then(|pipeline| pipeline.sources.first()?.url.as_deref());
        let checkout = &self.project.checkout;
        let default = match &source.url {
            Some(stored) => own.or(Some(stored)),
            None => checkout.default_remote(source.branch()),
        };
        name.or(default)
            .map(|name| self.project.remote(name, self.cancellation))
            .transpose()
    }

    /// Whether this promotion may have done something that cannot be undone.
    pub fn has_begun(&self) -> Result<bool> {
        for location in self
            .pipeline
            .steps()
            .filter(|location| location.phase() > Some(Phase::Stage))
        {
            if !self.journal(location).is_empty()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn journal(&self, location: StepLocation) -> Journal<'a> {
        let step = journal_key(self.run, location);
        self.project
            .store
            .journal(&self.run.id, step, location.phase().is_some())
    }
}

/// A step that is edited is another step, and so is one whose job has been outdated.
pub fn journal_key(run: &Run, location: StepLocation) -> String {
    let job = format!("{}/{}", location.stage.name, location.job.name);
    let round = run.rounds.get(&job).map(|round| format!("+{round}"));
    format!(
        "{job}/{}/{}{}",
        location.index,
        location.entry.digest.short(),
        round.unwrap_or_default()
    )
}

impl<'a> StepScope<'a> {
    pub fn value(&self, value: &Value) -> Result<String> {
        match value {
            Value::Text(text) => Ok(text.clone()),
            Value::Secret(name) => self
                .secrets
                .get(name, &self.run.pipeline.name)
                .map(str::to_owned),
            Value::Env(name) => {
                let own = self
                    .location
                    .entry
                    .env
                    .iter()
                    .find(|(own, value)| own == name && !matches!(value, Value::Env(_)));
                if let Some((_, value)) = own {
                    return self.value(value);
                }
                let variables = environment::of_job(
                    &self.run,
                    self.location.stage,
                    self.location.job,
                    self.secrets,
                )?;
                let value = variables
                    .get(std::ffi::OsStr::new(&**name))
                    .and_then(|value| value.to_str());
                // The allow-list of a server is for what a job did not ask for by name.
                let named = || {
                    self.run
                        .project
                        .host
                        .var(name)
                        .filter(|_| !self.secrets.withholds(name))
                };
                value.or_else(named).map(str::to_owned).ok_or_else(|| {
                    self.problem(format!("the variable {name} is not set"))
                        .hint(format!("set {name}, or declare it under `params` or `env`"))
                })
            }
        }
    }

    /// A fault in this step's settings.
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::usage(message).at(&self.run.definition.file, self.location.entry.at.line)
    }

    /// This step's record of its outside actions.
    pub fn journal(&self) -> Journal<'a> {
        self.run.journal(self.location)
    }

    /// Whether this step's beginning and end go in the journal, so that it is never repeated unasked.
    pub fn is_journalled(&self) -> bool {
        crate::engine::jobs::steps::is_journalled(self)
    }

    /// The regular files that this step's job fetches.
    pub fn fetched_files(&self) -> Result<Vec<StoredFile>> {
        let store = &self.run.project.store;
        let fetched = fetch::resolve(&self.run, self.location.stage, self.location.job)?;
        let files = fetched.iter().filter_map(|fetched| {
            let (digest, size) = fetched.artifact.file()?;
            Some(StoredFile {
                path: fetched.to.clone(),
                stored: store.blobs().path(digest),
                digest: digest.clone(),
                size,
            })
        });
        Ok(files.collect())
    }

    /// The links that this step's job fetches.
    pub fn fetched_links(&self) -> Result<Vec<InnerPath>> {
        let fetched = fetch::resolve(&self.run, self.location.stage, self.location.job)?;
        let is_link = |one: &fetch::Fetched| matches!(one.artifact.content, Content::Link { .. });
        Ok(fetched
            .into_iter()
            .filter(is_link)
            .map(|one| one.to)
            .collect())
    }

    /// Whether a step of this run that has yet to finish could still make files for this one.
    pub fn may_get_more_files(&self) -> bool {
        let StepLocation {
            stage, job, index, ..
        } = self.location;
        let stages = self
            .run
            .pipeline
            .stages
            .iter()
            .zip(&self.run.run.stages)
            .take_while(|(other, _)| other.name != stage.name);
        let mut unfinished =
            stages.filter(|(_, record)| record.status != crate::model::run::Status::Passed);
        job.steps[..index]
            .iter()
            .any(|entry| entry.step.needs().source)
            || unfinished.any(|(stage, _)| stage.jobs.iter().any(|job| !job.artifacts.is_empty()))
    }
}

impl<'a, 'log> Job<'a, 'log> {
    pub fn workspace(&self) -> &Path {
        &self.services.root
    }

    /// The folder that the step works in.
    pub fn dir(&self) -> PathBuf {
        self.scope.location.entry.dir.within(self.workspace())
    }

    pub fn cancellation(&self) -> &'a CancellationToken {
        self.scope.run.cancellation
    }

    /// Runs a program in the job's process group, with its output going to the log.
    pub fn run(&self, program: &Program) -> Result<Ending> {
        self.run_with(program, &[])
    }

    /// Like [`run`](Self::run), with more environment variables.
    pub fn run_with(&self, program: &Program, more: &[(&str, String)]) -> Result<Ending> {
        let mut variables = self.services.variables.clone();
        if self.scope.run.pipeline.publishes() {
            let exported = self
                .scope
                .run
                .project
                .store
                .exported(&self.scope.run.run.id)?;
            variables.extend(
                exported
                    .into_iter()
                    .map(|(name, value)| (name.into(), value.into())),
            );
        }
        for (name, value) in &self.scope.location.entry.env {
            let value = match value {
                Value::Env(from)
                    if let Some(found) = variables.get(std::ffi::OsStr::new(&**from)) =>
                {
                    found.clone()
                }
                _ => self.scope.value(value)?.into(),
            };
            variables.insert(name.to_string().into(), value);
        }
        variables.extend(more.iter().map(|(name, value)| (name.into(), value.into())));
        let dir = self.dir();
        if !dir.is_dir() {
            let message = format!(
                "the workspace has no folder {}",
                self.scope.location.entry.dir
            );
            return Err(self
                .scope
                .problem(message)
                .hint("commit it, create it in an earlier step, or correct `dir`"));
        }
        variables.insert("PWD".into(), dir.clone().into());
        locked(&self.services.group).run(
            program,
            &dir,
            &variables,
            self.cancellation(),
            &mut |bytes| locked(&self.services.log).output(bytes),
        )
    }

    /// The end of the log so far.
    pub fn last_lines(&self, lines: usize) -> Result<Vec<String>> {
        locked(&self.services.log).last_lines(lines)
    }

    /// Writes a line to the log.
    pub fn say(&self, line: &str) -> Result<()> {
        locked(&self.services.log).line(line)
    }

    /// Adds a line to the log and to the run's summary.
    pub fn remark(&self, line: &str) -> Result<()> {
        locked(&self.services.remarks).push(self.scope.secrets.masker.text(line));
        locked(&self.services.log).record(line)
    }

    /// Shows a warning at once, and keeps it as a remark.
    pub fn warn(&self, text: &str) -> Result<()> {
        let masked = self.scope.secrets.masker.text(text);
        self.services.listener.on(&Event::Warning(&masked));
        self.remark(&format!("warning: {text}"))
    }

    pub fn progress(&self, done: u64, total: u64) {
        self.services.listener.on(&Event::Progress {
            job: self.services.id,
            done,
            total,
        });
    }

    /// `None` where the candidate is unsigned and there is no key.
    pub fn signer(&self) -> Option<&dyn Signer> {
        self.services.signer.as_deref()
    }

    /// This job, acting for the step at `location`.
    pub fn acting_for(&self, location: StepLocation<'a>) -> Job<'a, 'log> {
        Job {
            scope: StepScope {
                location,
                ..self.scope
            },
            services: self.services,
        }
    }
}
