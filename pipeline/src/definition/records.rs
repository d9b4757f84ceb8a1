//! The records that a new run of a pipeline starts with.

use super::{Pipeline, Stage};
use crate::model::run::{JobRecord, StageRecord, Status};

impl Pipeline {
    /// Returns a record for each stage, with all its jobs pending.
    pub fn pending_stages(&self) -> Vec<StageRecord> {
        self.stages.iter().map(pending_stage).collect()
    }
}

fn pending_stage(stage: &Stage) -> StageRecord {
    let jobs = stage.jobs.iter().map(|job| JobRecord {
        name: job.name.clone(),
        ..JobRecord::default()
    });
    StageRecord {
        name: stage.name.clone(),
        status: Status::Pending,
        approved_by: None,
        jobs: jobs.collect(),
    }
}
