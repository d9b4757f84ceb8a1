//! What a running step may do: run programs, write to the log, and keep files with the run.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::services::{JobOutputs, ProcessRunner, RetryData, StepLog};
use super::step::StepContext;
use crate::definition::{Phase, Value};
use crate::model::artifact::{Artifact, Content, kept_path};
use crate::step::environment::ProcessVariables;
use crate::step::files;
use crate::step::history::History;
use crate::step::job_settings::JobSettings;
use crate::step::signer::Signer;
use crate::step::site::StepSite;
use crate::support::mask::Masker;
use crate::support::names::{Digest, InnerPath};
use crate::support::parallel::locked;
use crate::support::process::{CancellationToken, ExitReason, Program};
use crate::{Context, Result};

/// A step while it runs in its job.
#[derive(Clone, Copy)]
pub struct JobContext<'a> {
    pub step: StepContext<'a>,
    pub(crate) services: &'a JobServices<'a>,
}

/// What the steps of one attempt at a job share.
pub(crate) struct JobServices<'a> {
    pub run_number: u64,
    pub stage: &'a str,
    pub job: &'a str,
    pub workspace: &'a Path,
    /// A directory for files that tools read but must not package.
    pub side_directory: &'a Path,
    pub variables: &'a ProcessVariables,
    pub processes: &'a dyn ProcessRunner,
    pub log: &'a dyn StepLog,
    pub masker: &'a Masker,
    pub history: &'a dyn History,
    pub signer: Option<&'a dyn Signer>,
    /// For a job that publishes staged uploads: the jobs that stage them.
    pub staging_jobs: &'a [JobSettings],
    /// Calls `Step::finalise` on the step of the given context.
    pub finalise: &'a (dyn Fn(&JobContext) -> Result<()> + Sync),
    pub outputs: &'a Mutex<JobOutputs>,
    pub retry_data: &'a RetryData,
}

impl<'a> JobContext<'a> {
    pub fn run_number(&self) -> u64 {
        self.services.run_number
    }

    pub fn stage_name(&self) -> &'a str {
        self.services.stage
    }

    pub fn job_name(&self) -> &'a str {
        self.services.job
    }

    pub fn workspace(&self) -> &'a Path {
        self.services.workspace
    }

    /// Returns the directory that the step works in.
    pub fn dir(&self) -> PathBuf {
        self.step.entry.dir.within(self.workspace())
    }

    pub fn site(&self) -> StepSite<'a> {
        StepSite {
            file: &self.step.job.definition_file,
            entry: self.step.entry,
            candidate_role: self.step.job.candidate_role,
            root: self.workspace(),
        }
    }

    pub fn cancellation(&self) -> &'a CancellationToken {
        self.step.cancellation
    }

    pub fn history(&self) -> &'a dyn History {
        self.services.history
    }

    /// Reads a file that [`History`] has listed.
    pub fn read_kept(&self, digest: &Digest, name: &str) -> Result<Vec<u8>> {
        self.step.services.blobs.read(digest, name)
    }

    /// Returns `None` if the candidate is unsigned and there is no key.
    pub fn signer(&self) -> Option<&'a dyn Signer> {
        self.services.signer
    }

    /// Makes the pipeline's staged uploads public, in order.
    ///
    /// Each upload step does that itself, with its own settings and journal and this job's log.
    pub fn finalise_staged_uploads(&self) -> Result<()> {
        for job in self.services.staging_jobs {
            for (index, step) in job.steps.iter().enumerate() {
                if step.phase() == Some(Phase::Stage) {
                    (self.services.finalise)(&Self {
                        step: self.step.services.step(job, index, self.cancellation()),
                        services: self.services,
                    })?;
                }
            }
        }
        Ok(())
    }

    /// Runs a program in the job's process group, with its output going to the log.
    pub fn run(&self, program: &Program) -> Result<ExitReason> {
        self.run_with(program, &[])
    }

    /// Like [`run`](Self::run), with more environment variables.
    pub fn run_with(&self, program: &Program, extra: &[(&str, String)]) -> Result<ExitReason> {
        let mut variables = self.variables()?;
        for (name, value) in extra {
            variables.insert(name.into(), value.into());
        }
        let dir = self.dir();
        if !dir.is_dir() {
            let message = format!("the workspace has no folder {}", self.step.entry.dir);
            let hint = "commit it, create it in an earlier step, or correct `dir`";
            return Err(self.step.problem(message).hint(hint));
        }
        variables.insert("PWD".into(), dir.clone().into());
        let processes = self.services.processes;
        processes.run(program, &dir, &variables, self.cancellation())
    }

    /// Later ones win: the job's, those that earlier steps have exported, and the step's own.
    fn variables(&self) -> Result<ProcessVariables> {
        let mut variables = self.services.variables.clone();
        if self.step.job.pipeline_publishes {
            let services = self.step.services;
            for (name, value) in services.journal.exported_variables(services.run)? {
                variables.insert(name.into(), value.into());
            }
        }
        for (name, value) in &self.step.entry.env {
            let value = match value {
                Value::Env(source) if let Some(found) = variables.get(OsStr::new(&**source)) => {
                    found.clone()
                }
                _ => self.step.value(value)?.into(),
            };
            variables.insert(name.to_string().into(), value);
        }
        Ok(variables)
    }

    /// Returns the end of the log so far.
    pub fn last_lines(&self, lines: usize) -> Result<Vec<String>> {
        self.services.log.last_lines(lines)
    }

    /// Writes a line to the log.
    pub fn say(&self, line: &str) -> Result<()> {
        self.services.log.say(line)
    }

    /// Adds a line to the log and to the run's summary.
    pub fn remark(&self, line: &str) -> Result<()> {
        self.services.log.remark(line)
    }

    /// Shows a warning at once, and keeps it as a remark.
    pub fn warn(&self, text: &str) -> Result<()> {
        self.services.log.warn(text)
    }

    /// Reports how many bytes of a transfer are done.
    pub fn progress(&self, done: u64, total: u64) {
        self.services.log.progress(done, total);
    }

    pub fn masked(&self, text: &str) -> String {
        self.services.masker.text(text)
    }

    /// Keeps `bytes`, which must hold no secret, as an artifact. Returns its path.
    pub fn keep(&self, name: &str, mut bytes: &[u8]) -> Result<InnerPath> {
        self.keep_stream(name, &mut bytes)
    }

    /// Keeps a file as an artifact, with any secret in it masked.
    pub fn keep_file(&self, name: &str, path: &Path) -> Result<InnerPath> {
        let mut copy = self.step.scratch_file()?;
        write_masked(path, self.services.masker, copy.as_file_mut())
            .cannot(format_args!("keep {}", path.display()))?;
        self.keep_stream(name, &mut copy)
    }

    fn keep_stream(&self, name: &str, source: &mut dyn Read) -> Result<InnerPath> {
        let blobs = self.step.services.blobs;
        let path = kept_path(self.stage_name(), self.job_name(), name)?;
        let mut outputs = locked(self.services.outputs);
        if outputs.hold.is_none() {
            outputs.hold = Some(blobs.hold()?);
        }
        let (sha256, size) = blobs
            .add(source)
            .cannot(format_args!("save the artifact {path}"))?;
        blobs.settle()?;
        let artifact = Artifact {
            path: path.clone(),
            stage: self.stage_name().to_owned(),
            job: self.job_name().to_owned(),
            content: Content::File {
                sha256,
                size,
                mode: 0o644,
            },
        };
        outputs.files.insert(path.clone(), artifact);
        Ok(path)
    }

    /// Leaves `data` for the rest of this attempt and for the job's `retries`.
    pub fn set_retry_data(&self, name: &'static str, data: Vec<u8>) {
        locked(self.services.retry_data).insert(name, data);
    }

    pub fn retry_data(&self, name: &str) -> Option<Vec<u8>> {
        locked(self.services.retry_data).get(name).cloned()
    }

    /// Shows a kept file as a page of the run.
    pub fn add_tab(&self, title: &str, page: InnerPath) {
        let mut outputs = locked(self.services.outputs);
        outputs.tabs.insert(title.to_owned(), page);
    }

    pub fn has_tab(&self, title: &str) -> bool {
        locked(self.services.outputs).tabs.contains_key(title)
    }

    /// Records a figure in history, if there is one.
    pub fn measure(&self, name: &str, value: Option<f64>) {
        if let Some(value) = value {
            let mut outputs = locked(self.services.outputs);
            outputs.measures.insert(name.to_owned(), value);
        }
    }

    /// Writes a file for a tool to read, outside the workspace. Returns its path.
    pub fn write_beside(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let path = self.services.side_directory.join(name);
        files::replace(&path, bytes)?;
        Ok(path)
    }
}

/// Writes the file at `path` to `copy` with its secrets masked, and rewinds `copy`.
fn write_masked(path: &Path, masker: &Masker, copy: &mut File) -> io::Result<()> {
    let mut source = File::open(path)?;
    let mut stream = masker.stream();
    let mut buffer = vec![0; 64 << 10];
    let mut masked = Vec::new();
    while let length @ 1.. = source.read(&mut buffer)? {
        stream.push(&buffer[..length], &mut masked);
        copy.write_all(&masked)?;
        masked.clear();
    }
    stream.finish(&mut masked);
    copy.write_all(&masked)?;
    copy.rewind()
}
