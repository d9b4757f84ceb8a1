//! Running a job's steps in order.

use std::time::{Duration, Instant};

use super::attempt::{Attempt, step_contexts};
use super::journalled;
use crate::model::run::{Status, StepRecord};
use crate::step::context::{JobContext, JobServices, StepContext};
use crate::step::{Outcome, Step};
use crate::{Problem, Result};

/// The time that `when: failed` and `when: always` steps get after their job has timed out.
const CLEANUP_TIMEOUT: Duration = Duration::from_secs(60);

/// Adds a record for each step to `records`, and returns the problem that ended the job.
pub(super) fn run_all(
    attempt: &Attempt,
    services: &JobServices,
    records: &mut Vec<StepRecord>,
) -> Result<()> {
    let mut steps = Vec::new();
    for context in step_contexts(attempt.spec, attempt.runtime, attempt.timed) {
        let step = attempt.runtime.catalog.create(&context.entry.step)?;
        step.prepare(&JobContext {
            step: context,
            services,
        })?;
        steps.push((step, context));
    }

    let mut failure: Option<Problem> = None;
    let mut cleanup_token = None;
    for (step, context) in steps {
        let is_stopped = failure
            .as_ref()
            .is_some_and(|problem| Status::after(problem) != Status::Failed);
        if is_stopped || !context.entry.when.allows(failure.is_some()) {
            records.push(StepRecord {
                name: attempt.runtime.masker.text(&context.entry.name),
                status: Status::Skipped,
                ..StepRecord::default()
            });
            continue;
        }
        if failure.is_some() && cleanup_token.is_none() && attempt.timed.check().is_err() {
            cleanup_token = Some(attempt.runtime.cancellation.with_timeout(CLEANUP_TIMEOUT));
        }
        let job = JobContext {
            step: StepContext {
                cancellation: cleanup_token.as_ref().unwrap_or(attempt.timed),
                ..context
            },
            services,
        };
        let (record, problem) = run_step(attempt, &*step, &job)?;
        // The first failure is the job's, unless a later step is cancelled or has to wait.
        if problem.is_some() && (failure.is_none() || record.status != Status::Failed) {
            failure = problem;
        }
        records.push(record);
    }
    failure.map_or(Ok(()), Err)
}

/// Returns the step's record, and its problem if it did not pass. The error is a fault of the log.
fn run_step(
    attempt: &Attempt,
    step: &dyn Step,
    job: &JobContext,
) -> Result<(StepRecord, Option<Problem>)> {
    let log = attempt.log;
    let name = job.masked(&job.step.entry.name);
    // The log comes first, because it ends the previous step's unfinished line.
    log.record(&format!("$ {name}"))?;
    attempt.runtime.observer.on_step_started(&name);
    let started = Instant::now();
    let output_start = log.length();
    let result = job
        .cancellation()
        .check()
        .and_then(|()| journalled::run_once(step, job, attempt.spec.unknown));
    let output = output_start..log.length();
    let status = match &result {
        Ok(Outcome::Done) => Status::Passed,
        Ok(Outcome::Skipped(reason)) => {
            job.remark(&format!("{name} skipped: {reason}"))?;
            Status::Skipped
        }
        Err(problem) => Status::after(problem),
    };
    let record = StepRecord {
        name,
        status,
        milliseconds: started.elapsed().as_millis() as u64,
        remarks: log.take_remarks(),
        output,
    };
    Ok((record, result.err()))
}
