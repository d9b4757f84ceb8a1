//! The one stream through which the engine reports. The store reads it first, then the listener.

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
    /// A run starts, or carries on where it stopped.
    RunStarted(&'a Run),
    /// The checks before a publishing stage that no promotion plan has covered.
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
    /// How far a transfer has come, in bytes.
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
