//! The order of jobs within a stage.

use crate::definition::{Job, JobPart};
use crate::model::run::{JobRecord, Status};

/// Returns the positions of the jobs that start next. They run in parallel.
///
/// A job that joins shards starts after all other jobs have ended, and only if its shards passed.
pub fn ready_jobs(jobs: &[Job], records: &[JobRecord]) -> Vec<usize> {
    let mut ordinary = Vec::new();
    let mut joins = Vec::new();
    for (position, (job, record)) in jobs.iter().zip(records).enumerate() {
        if record.status != Status::Pending {
            continue;
        }
        if job.part != JobPart::Join {
            ordinary.push(position);
        } else if have_shards_passed(job, jobs, records) {
            joins.push(position);
        }
    }
    if ordinary.is_empty() { joins } else { ordinary }
}

fn have_shards_passed(join: &Job, jobs: &[Job], records: &[JobRecord]) -> bool {
    jobs.iter()
        .zip(records)
        .all(|(job, record)| !job.is_shard_of(join) || record.status == Status::Passed)
}
