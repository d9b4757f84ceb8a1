//! Recording the start and the result of a job.

use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;

use super::batch::SubmittedBatch;
use crate::executor::{JobResult, log};
use crate::model::artifact::Artifact;
use crate::model::candidate::CANDIDATE_FOLDER;
use crate::model::event::{Event, JobId};
use crate::model::run::{JobRecord, Status};
use crate::store::Store;
use crate::{Problem, Result};

const RECORD_RETRY_DELAY: Duration = Duration::from_millis(500);

/// Records what happens to one job of a batch.
pub(super) struct Recorder<'a> {
    pub submitted: &'a SubmittedBatch,
    pub position: usize,
}

impl Recorder<'_> {
    fn id(&self) -> JobId<'_> {
        self.submitted.id(self.position)
    }

    fn store(&self) -> &Store {
        &self.submitted.batch.group.engine.project.store
    }

    fn emit(&self, event: &Event) -> Result<()> {
        self.submitted.batch.group.engine.emit(event)
    }

    pub fn log_path(&self) -> PathBuf {
        let id = self.id();
        self.store().log_path(&id.run.id, id.stage, id.job)
    }

    pub fn write_to_log(&self, line: &str) -> Result<()> {
        let masker = &self.submitted.batch.group.secrets.masker;
        log::append_line(&self.log_path(), &masker.text(line))
    }

    pub fn start(&self, record: &JobRecord) -> Result<()> {
        let job = self.id();
        self.emit(&Event::JobStarted { job, record })
    }

    /// Records the job's artifacts and its end. `started` is its record as it last started.
    ///
    /// The only error is a failure to record the end.
    pub fn finish(&self, started: JobRecord, result: Result<JobResult>) -> Result<JobRecord> {
        let checked = result.and_then(|result| {
            if started.agent.is_some() {
                self.check_agents_result(&result)?;
            }
            Ok(result)
        });
        let result = checked.unwrap_or_else(|problem| {
            let _ = self.write_to_log(&format!("error: {problem}"));
            JobResult::failure(problem)
        });
        let retries = self.submitted.job(self.position).retries;
        let most_attempts = started.attempts.saturating_add(retries);
        let mut record = JobRecord {
            name: started.name,
            agent: started.agent,
            started_at: started.started_at,
            earlier_start: None,
            attempts: (result.record.attempts).clamp(started.attempts, most_attempts),
            ..result.record
        };
        if let Err(problem) = self.add_artifacts(result.artifacts) {
            if record.status == Status::Passed {
                let _ = self.write_to_log(&format!("error: {problem}"));
                record.status = Status::after(&problem);
                record.problem = Some(problem);
            } else {
                let _ = self.write_to_log(&format!("warning: {problem}"));
            }
        }
        drop(result.hold);
        record.finished_at = Some(Timestamp::now());
        self.record_end(&record)?;
        Ok(record)
    }

    /// An agent may report only an ended job, with artifacts of its own that it has uploaded.
    fn check_agents_result(&self, result: &JobResult) -> Result<()> {
        let invalid = |what: String| {
            Err(Problem::failed(format!("the agent reported {what}"))
                .hint("check that it runs the same Shipway as the server"))
        };
        let status = result.record.status;
        if !matches!(
            status,
            Status::Passed | Status::Failed | Status::Waiting | Status::Cancelled
        ) {
            return invalid(format!("its job as {status}"));
        }
        let id = self.id();
        let blobs = self.store().blobs();
        for artifact in &result.artifacts {
            let is_own = artifact.stage == id.stage
                && artifact.job == id.job
                && artifact.path.split('/').next() != Some(CANDIDATE_FOLDER);
            let is_uploaded = artifact
                .file()
                .is_none_or(|(digest, size)| blobs.size(digest) == Some(size));
            if !is_own || !is_uploaded {
                return invalid(format!(
                    "the artifact {}, which it has not sent for this job",
                    artifact.path
                ));
            }
        }
        if !result.artifacts.is_empty() {
            blobs.settle()?;
        }
        Ok(())
    }

    /// Reports are added first, so that they are kept even if a declared artifact is refused.
    fn add_artifacts(&self, artifacts: Vec<Artifact>) -> Result<()> {
        let run = &self.id().run.id;
        let (reports, declared): (Vec<_>, Vec<_>) = artifacts
            .into_iter()
            .partition(|artifact| artifact.kept_as().is_some());
        self.store().add_artifacts(run, &reports)?;
        self.store().add_artifacts(run, &declared)
    }

    /// A server runs a job again if its end could not be recorded, as on a full disk. That is right
    /// only once, and never for a promotion's failed command. Such a failure waits for the store.
    fn record_end(&self, record: &JobRecord) -> Result<()> {
        let may_run_again = || self.submitted.pipeline().may_repeat_jobs() && record.attempts <= 1;
        let must_be_recorded =
            record.status == Status::Failed && self.store().is_served() && !may_run_again();
        let job = self.id();
        loop {
            match self.emit(&Event::JobFinished { job, record }) {
                Err(_) if must_be_recorded => {
                    let cancellation = &self.submitted.batch.cancellation;
                    cancellation.sleep(RECORD_RETRY_DELAY)?;
                }
                recorded => return recorded,
            }
        }
    }
}
