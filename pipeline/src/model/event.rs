//! The events that the engine reports. The store records each one before the listener sees it.

use crate::model::artifact::Artifact;
use crate::model::check::Review;
use crate::model::run::{JobRecord, Run, Status};

#[derive(Debug, Clone, Copy)]
pub struct JobId<'a> {
    pub run: &'a Run,
    pub stage: &'a str,
    pub job: &'a str,
}

#[derive(Debug)]
pub enum Event<'a> {
    /// A run starts or resumes.
    RunStarted(&'a Run),
    /// The checks before a publishing stage that were not part of a promotion's plan.
    Reviewed {
        run: &'a Run,
        review: &'a Review,
    },
    StageStarted {
        run: &'a Run,
        stage: &'a str,
    },
    JobStarted {
        job: JobId<'a>,
        record: &'a JobRecord,
    },
    StepStarted {
        job: JobId<'a>,
        name: &'a str,
    },
    /// Bytes of a job's log, already masked.
    Output {
        job: JobId<'a>,
        bytes: &'a [u8],
    },
    /// The progress of a transfer, in bytes.
    Progress {
        job: JobId<'a>,
        done: u64,
        total: u64,
    },
    JobFinished {
        job: JobId<'a>,
        record: &'a JobRecord,
    },
    StageFinished {
        run: &'a Run,
        stage: &'a str,
        status: Status,
        provenance: &'a [Artifact],
    },
    RunFinished(&'a Run),
    Note(&'a str),
    Warning(&'a str),
}

pub trait Listener: Send + Sync {
    fn on(&self, event: &Event);
}
