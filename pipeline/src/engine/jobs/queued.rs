//! Submitting the jobs of a stage to executors, and recording how each starts and ends.

use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use tracing::Span;

use super::job::JobRunner;
use super::spec::{JobResult, JobSpec};
use crate::definition::{Job, Pipeline, Stage};
use crate::engine::group::RunGroup;
use crate::executor::log::Log;
use crate::executor::{Assignment, JobInfo, QueuedJob};
use crate::model::candidate::CANDIDATE_FOLDER;
use crate::model::event::{Event, JobId};
use crate::model::run::{JobRecord, Run, Status};
use crate::step::context::RunScope;
use crate::step::releaser::Signer;
use crate::support::parallel::locked;
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

/// Jobs of one stage that can run in parallel.
pub(in crate::engine) struct Batch {
    pub group: Arc<RunGroup>,
    pub run: Run,
    pub stage: usize,
    /// Positions among the stage's jobs. There is at least one.
    pub positions: Vec<usize>,
    pub signer: Option<Arc<dyn Signer>>,
    pub cancellation: CancellationToken,
}

/// The record of each job of a batch, with its position in the stage.
pub(in crate::engine) type JobRecords = Vec<(usize, JobRecord)>;

type Callback = Box<dyn FnOnce(Result<JobRecords>) + Send>;

struct SubmittedBatch {
    batch: Batch,
    pipeline: usize,
    progress: Mutex<Progress>,
}

struct Progress {
    unfinished: usize,
    /// An error if the end of a job could not be recorded. No further job starts then.
    records: Result<JobRecords>,
    on_done: Option<Callback>,
}

struct SubmittedJob {
    info: JobInfo,
    position: usize,
    cancellation: CancellationToken,
    run_span: Span,
    /// Taken when the job finishes, so that an executor that keeps the job does not keep its run.
    batch: Mutex<Option<Arc<SubmittedBatch>>>,
    /// Set once an agent has started it.
    record: Mutex<Option<Box<JobRecord>>>,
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
    let progress = Progress {
        unfinished: batch.positions.len(),
        records: Ok(Vec::new()),
        on_done: Some(Box::new(on_done)),
    };
    let submitted = Arc::new(SubmittedBatch {
        batch,
        pipeline,
        progress: Mutex::new(progress),
    });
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
            record: Mutex::default(),
        });
        let executor = batch.group.engine.runtime.executor_for(job);
        executor.submit(queued);
        // The executors may have been told of the cancel before they had this job.
        if batch.cancellation.is_cancelled() {
            executor.on_cancel();
        }
    }
}

impl SubmittedBatch {
    fn pipeline(&self) -> &Pipeline {
        &self.batch.group.definition.pipelines[self.pipeline]
    }

    fn stage(&self) -> &Stage {
        &self.pipeline().stages[self.batch.stage]
    }

    fn job(&self, position: usize) -> &Job {
        &self.stage().jobs[position]
    }

    fn id(&self, position: usize) -> JobId<'_> {
        JobId {
            run: &self.batch.run,
            stage: &self.stage().name,
            job: &self.job(position).name,
        }
    }

    fn record_before(&self, position: usize) -> &JobRecord {
        &self.batch.run.stages[self.batch.stage].jobs[position]
    }

    fn scope(&self) -> RunScope<'_> {
        let batch = &self.batch;
        let group = &batch.group;
        let engine = &group.engine;
        engine.scope(
            &group.definition,
            self.pipeline(),
            &batch.run,
            &batch.cancellation,
        )
    }

    fn runner(&self) -> JobRunner<'_> {
        let group = &self.batch.group;
        JobRunner {
            listener: group.engine.listener.as_ref(),
            releaser: group.engine.releaser.as_ref(),
            secrets: &group.secrets,
        }
    }

    fn check_no_fault(&self) -> Result<()> {
        match &locked(&self.progress).records {
            Ok(_) => Ok(()),
            Err(fault) => Err(fault.clone()),
        }
    }

    fn write_to_log(&self, position: usize, line: &str) -> Result<()> {
        let group = &self.batch.group;
        let id = self.id(position);
        let store = &group.engine.project.store;
        let path = store.log_path(&id.run.id, id.stage, id.job);
        let listener = group.engine.listener.as_ref();
        Log::open(&path, id, &group.secrets.masker, listener)?.record(line)
    }

    fn record_result(
        &self,
        position: usize,
        mut record: JobRecord,
        result: Result<JobResult>,
    ) -> Result<JobRecord> {
        let scope = self.scope();
        let id = self.id(position);
        match result.and_then(|result| accept(&scope, id, result)) {
            Ok(reported) => {
                let retries = reported.attempts.clamp(1, self.job(position).retries + 1) - 1;
                record = JobRecord {
                    name: record.name,
                    agent: record.agent,
                    started_at: record.started_at,
                    attempts: record.attempts + retries,
                    ..reported
                };
            }
            Err(problem) => {
                record.status = Status::after(&problem);
                self.write_to_log(position, &format!("error: {problem}"))?;
                record.problem = Some(problem);
            }
        }
        self.runner().finish_job(&scope, id, record)
    }

    fn job_finished(&self, position: usize, recorded: Result<JobRecord>) {
        let mut progress = locked(&self.progress);
        match (&mut progress.records, recorded) {
            (Ok(records), Ok(record)) => records.push((position, record)),
            (Ok(_), Err(fault)) => progress.records = Err(fault),
            (Err(_), _) => {}
        }
        progress.unfinished -= 1;
        if progress.unfinished == 0
            && let Some(on_done) = progress.on_done.take()
        {
            on_done(std::mem::replace(&mut progress.records, Ok(Vec::new())));
        }
    }
}

impl SubmittedJob {
    fn span(&self) -> Span {
        tracing::info_span!(parent: &self.run_span, "job", stage = %self.info.stage, job = %self.info.job)
    }

    fn take_record(&self, batch: &SubmittedBatch) -> JobRecord {
        match locked(&self.record).take() {
            Some(record) => *record,
            None => JobRecord {
                name: self.info.job.clone(),
                attempts: batch.record_before(self.position).attempts,
                ..JobRecord::default()
            },
        }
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
        let submitted = locked(&self.batch).clone().ok_or_else(Problem::cancelled)?;
        submitted.check_no_fault()?;
        let assignment = self.assignment()?;
        let group = &submitted.batch.group;
        let id = submitted.id(self.position);
        let mut record = self.take_record(&submitted);
        record.attempts += 1;
        record.status = Status::Running;
        record.agent = agent.map(str::to_owned);
        record.started_at = Some(Timestamp::now());
        *locked(&self.record) = Some(Box::new(record.clone()));
        if let Some(agent) = agent {
            let line = format!("--- attempt {} on {agent}", record.attempts);
            submitted.write_to_log(self.position, &line)?;
        }
        group.engine.emit(&Event::JobStarted {
            job: id,
            record: &record,
        })?;
        Ok(assignment)
    }

    fn assignment(&self) -> Result<Assignment> {
        let submitted = locked(&self.batch).clone().ok_or_else(Problem::cancelled)?;
        let group = &submitted.batch.group;
        let job = submitted.job(self.position);
        let id = submitted.id(self.position);
        let mut signer = None;
        if job.steps.iter().any(|entry| entry.step.needs().signer) {
            signer = submitted.batch.signer.clone();
        }
        let spec = JobSpec::new(
            &submitted.scope(),
            submitted.stage(),
            job,
            &group.secrets,
            signer.as_deref(),
        )?;
        let store = &group.engine.project.store;
        Ok(Assignment {
            spec,
            signer,
            log: store.log_path(&id.run.id, id.stage, id.job),
            masker: group.secrets.masker.clone(),
        })
    }

    fn finish(&self, result: Result<JobResult>) {
        let _span = self.span().entered();
        let Some(submitted) = locked(&self.batch).take() else {
            return;
        };
        let record = self.take_record(&submitted);
        let mut recorded = Ok(record.clone());
        if record.started_at.is_some() || submitted.check_no_fault().is_ok() {
            recorded = submitted.record_result(self.position, record, result);
        }
        submitted.job_finished(self.position, recorded);
    }

    fn run_in_process(&self) {
        let _span = self.span().entered();
        let Some(submitted) = locked(&self.batch).clone() else {
            return;
        };
        let recorded = submitted.check_no_fault().and_then(|()| {
            submitted.runner().run_job(
                submitted.scope(),
                submitted.stage(),
                submitted.job(self.position),
                submitted.record_before(self.position),
                submitted.batch.signer.clone(),
            )
        });
        *locked(&self.batch) = None;
        submitted.job_finished(self.position, recorded);
    }
}

/// Records an agent's artifacts, as those of its own job and no other.
fn accept(scope: &RunScope, id: JobId, result: JobResult) -> Result<JobRecord> {
    let (
        store,
        JobResult {
            record,
            artifacts,
            hold: _hold,
        },
    ) = (&scope.project.store, result);
    let wrong = |what: String| {
        Err(Problem::failed(format!("the agent reported {what}"))
            .hint("check that it runs the same Shipway as the server"))
    };
    if !matches!(
        record.status,
        Status::Passed | Status::Failed | Status::Waiting | Status::Cancelled
    ) {
        return wrong(format!("its job as {}", record.status));
    }
    for artifact in &artifacts {
        let is_own = (&*artifact.stage, &*artifact.job) == (id.stage, id.job)
            && artifact.path.split('/').next() != Some(CANDIDATE_FOLDER);
        let is_here = artifact
            .file()
            .is_none_or(|(digest, size)| store.blobs().size(digest) == Some(size));
        if !is_own || !is_here {
            return wrong(format!(
                "the artifact {}, which it has not sent for this job",
                artifact.path
            ));
        }
    }
    store.blobs().settle()?;
    store.add_artifacts(&scope.run.id, &artifacts)?;
    Ok(record)
}
