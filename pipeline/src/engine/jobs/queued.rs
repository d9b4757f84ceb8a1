//! Submitting the jobs of a stage to executors, and serving each job that an executor starts.

use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use tracing::Span;

use super::batch::{Batch, JobRecords, SubmittedBatch};
use super::history::StoredHistory;
use super::record::Recorder;
use super::release::release_context;
use super::spec;
use crate::executor::{Assignment, JobInfo, JobObserver, JobResult, JobRuntime, QueuedJob};
use crate::model::event::Event;
use crate::model::run::{JobRecord, Status};
use crate::support::parallel::locked;
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

struct SubmittedJob {
    info: JobInfo,
    position: usize,
    cancellation: CancellationToken,
    run_span: Span,
    /// Taken when the job finishes, so that an executor that keeps the job does not keep its run.
    batch: Mutex<Option<Arc<SubmittedBatch>>>,
    /// The record of the current attempt, once its start is in the store.
    started: Mutex<Option<Box<JobRecord>>>,
}

/// Submits the jobs of `batch`, and calls `on_done` when the last has finished.
pub(in crate::engine) fn submit(
    batch: Batch,
    on_done: impl FnOnce(Result<JobRecords>) + Send + 'static,
) {
    let mut pipelines = batch.group.definition.pipelines.iter();
    let Some(pipeline) = pipelines.position(|pipeline| pipeline.name == batch.run.pipeline) else {
        return on_done(Err(Problem::failed("the definition has no such pipeline")));
    };
    let submitted = Arc::new(SubmittedBatch::new(batch, pipeline, Box::new(on_done)));
    let batch = &submitted.batch;
    let stage = submitted.stage();
    let may_repeat = submitted.pipeline().may_repeat_jobs();
    for &position in &batch.positions {
        let job = &stage.jobs[position];
        let queued = Arc::new(SubmittedJob {
            info: JobInfo {
                run: batch.run.id.clone(),
                pipeline: batch.run.pipeline.clone(),
                number: batch.run.number,
                stage: stage.name.clone(),
                job: job.name.clone(),
                labels: job.runs_on.clone(),
                may_repeat,
            },
            position,
            cancellation: batch.cancellation.clone(),
            run_span: Span::current(),
            batch: Mutex::new(Some(submitted.clone())),
            started: Mutex::default(),
        });
        let executor = batch.group.engine.runtime.executor_for(job);
        executor.submit(queued);
        // The executors may have been told of the cancel before they had this job.
        if batch.cancellation.is_cancelled() {
            executor.on_cancel();
        }
    }
}

impl SubmittedJob {
    fn span(&self) -> Span {
        tracing::info_span!(parent: &self.run_span, "job", stage = %self.info.stage, job = %self.info.job)
    }

    /// Fails if the job has already finished.
    fn submitted(&self) -> Result<Arc<SubmittedBatch>> {
        locked(&self.batch).clone().ok_or_else(Problem::cancelled)
    }

    fn recorder<'a>(&self, submitted: &'a SubmittedBatch) -> Recorder<'a> {
        Recorder {
            submitted,
            position: self.position,
        }
    }

    fn take_record(&self, submitted: &SubmittedBatch) -> JobRecord {
        match locked(&self.started).take() {
            Some(record) => *record,
            None => submitted.earlier_record(self.position).reopened(),
        }
    }

    /// A start that cannot be recorded is a fault of the store, so it does not fail the job.
    fn record_start(&self, submitted: &SubmittedBatch, record: JobRecord) -> Result<()> {
        if let Err(fault) = self.recorder(submitted).start(&record) {
            submitted.set_fault(fault.clone());
            return Err(fault);
        }
        *locked(&self.started) = Some(Box::new(record));
        Ok(())
    }

    fn build_assignment(
        &self,
        submitted: &SubmittedBatch,
        attempt: u32,
        is_for_agent: bool,
    ) -> Result<Assignment> {
        let secrets = &submitted.batch.group.secrets;
        let scope = submitted.scope();
        let stage = submitted.stage();
        let job = submitted.job(self.position);
        let mut signer = None;
        if job.steps.iter().any(|entry| entry.step.needs().signer) {
            signer = submitted.batch.signer.clone();
        }
        let mut spec = spec::local_spec(&scope, secrets, stage, job, attempt)?;
        if is_for_agent {
            spec::complete_for_agent(&mut spec, &scope, stage, job, signer.as_deref())?;
        }
        Ok(Assignment {
            spec,
            signer,
            log: self.recorder(submitted).log_path(),
            masker: secrets.masker.clone(),
        })
    }
}

impl QueuedJob for SubmittedJob {
    fn info(&self) -> &JobInfo {
        &self.info
    }

    fn cancellation(&self) -> &CancellationToken {
        &self.cancellation
    }

    fn start(&self, agent: Option<&str>) -> Result<Assignment> {
        let _span = self.span().entered();
        let submitted = self.submitted()?;
        submitted.check_no_fault()?;
        let mut record = self.take_record(&submitted);
        record.attempts += 1;
        record.status = Status::Running;
        record.agent = agent.map(str::to_owned);
        record.started_at = Some(Timestamp::now());
        let attempt = record.attempts;
        self.record_start(&submitted, record)?;
        let recorder = self.recorder(&submitted);
        if let Some(agent) = agent {
            recorder.write_to_log(&format!("--- attempt {attempt} on {agent}"))?;
        } else if attempt > 1 {
            recorder.write_to_log(&format!("--- attempt {attempt}"))?;
        }
        self.build_assignment(&submitted, attempt, agent.is_some())
    }

    fn with_local_runtime(
        &self,
        assignment: &Assignment,
        run: &dyn Fn(&JobRuntime) -> JobResult,
    ) -> Result<JobResult> {
        let _span = self.span().entered();
        let submitted = self.submitted()?;
        let scope = submitted.scope();
        let project = scope.project;
        Ok(run(&JobRuntime {
            catalog: scope.catalog,
            releaser: submitted.batch.group.engine.releaser.as_ref(),
            repository: scope.repository(),
            blobs: project.store.blobs(),
            workspaces: &project.workspaces()?,
            log: &assignment.log,
            masker: &assignment.masker,
            journal: &project.store,
            history: &StoredHistory {
                scope,
                stage: submitted.stage(),
                job: submitted.job(self.position),
            },
            signer: assignment.signer.as_deref(),
            release: release_context(&scope).ok(),
            observer: &EventObserver {
                job: self,
                submitted: &submitted,
            },
            cancellation: &self.cancellation,
        }))
    }

    fn finish(&self, result: Result<JobResult>) {
        let _span = self.span().entered();
        let Some(submitted) = locked(&self.batch).take() else {
            return;
        };
        let record = self.take_record(&submitted);
        // A job that the batch's fault has kept from starting stays as it is in the store.
        let recorded = match submitted.check_no_fault() {
            Err(fault) if record.started_at.is_none() || result.as_ref().err() == Some(&fault) => {
                Err(fault)
            }
            _ => self.recorder(&submitted).finish(record, result),
        };
        submitted.job_finished(self.position, recorded);
    }
}

/// Turns the progress of a local job into the engine's events.
struct EventObserver<'a> {
    job: &'a SubmittedJob,
    submitted: &'a SubmittedBatch,
}

impl EventObserver<'_> {
    fn notify(&self, event: &Event) {
        self.submitted.batch.group.engine.listener.on(event);
    }
}

impl JobObserver for EventObserver<'_> {
    fn on_retry(&self, attempt: u32) -> Result<()> {
        let mut record = self.job.take_record(self.submitted);
        record.attempts = attempt;
        self.job.record_start(self.submitted, record)
    }

    fn on_step_started(&self, name: &str) {
        let job = self.submitted.id(self.job.position);
        self.notify(&Event::StepStarted { job, name });
    }

    fn on_output(&self, bytes: &[u8]) {
        let job = self.submitted.id(self.job.position);
        self.notify(&Event::Output { job, bytes });
    }

    fn on_progress(&self, done: u64, total: u64) {
        let job = self.submitted.id(self.job.position);
        self.notify(&Event::Progress { job, done, total });
    }

    fn on_warning(&self, text: &str) {
        self.notify(&Event::Warning(text));
    }
}
