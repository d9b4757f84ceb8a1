//! The jobs of a stage that are submitted together, and how many of them have finished.

use std::sync::{Arc, Mutex};

use super::scope::RunScope;
use crate::definition::{Job, Pipeline, Stage};
use crate::engine::group::RunGroup;
use crate::model::event::JobId;
use crate::model::run::{JobRecord, Run};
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

pub(super) struct SubmittedBatch {
    pub batch: Batch,
    /// The position of the run's pipeline in the definition.
    pipeline: usize,
    progress: Mutex<Progress>,
}

struct Progress {
    unfinished: usize,
    /// An error if the start or end of a job could not be recorded. No further job starts then.
    records: Result<JobRecords>,
    on_done: Option<Callback>,
}

impl SubmittedBatch {
    pub fn new(batch: Batch, pipeline: usize, on_done: Callback) -> Self {
        let progress = Progress {
            unfinished: batch.positions.len(),
            records: Ok(Vec::new()),
            on_done: Some(on_done),
        };
        Self {
            batch,
            pipeline,
            progress: Mutex::new(progress),
        }
    }

    pub fn pipeline(&self) -> &Pipeline {
        &self.batch.group.definition.pipelines[self.pipeline]
    }

    pub fn stage(&self) -> &Stage {
        &self.pipeline().stages[self.batch.stage]
    }

    pub fn job(&self, position: usize) -> &Job {
        &self.stage().jobs[position]
    }

    pub fn id(&self, position: usize) -> JobId<'_> {
        JobId {
            run: &self.batch.run,
            stage: &self.stage().name,
            job: &self.job(position).name,
        }
    }

    /// Returns the record of a job as it was before this batch.
    pub fn earlier_record(&self, position: usize) -> &JobRecord {
        &self.batch.run.stages[self.batch.stage].jobs[position]
    }

    pub fn scope(&self) -> RunScope<'_> {
        let batch = &self.batch;
        let group = &batch.group;
        group.engine.scope(
            &group.definition,
            self.pipeline(),
            &batch.run,
            &batch.cancellation,
        )
    }

    pub fn check_no_fault(&self) -> Result<()> {
        match &locked(&self.progress).records {
            Ok(_) => Ok(()),
            Err(fault) => Err(fault.clone()),
        }
    }

    /// Makes the batch end with `fault`, unless it already has one.
    pub fn set_fault(&self, fault: Problem) {
        let mut progress = locked(&self.progress);
        if progress.records.is_ok() {
            progress.records = Err(fault);
        }
    }

    /// Counts a job as finished, and calls the callback if it was the last.
    pub fn job_finished(&self, position: usize, recorded: Result<JobRecord>) {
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
