//! Running one job from its spec, with its retries. Local jobs and agents both start here.

use std::sync::Mutex;

use super::attempt::{Attempt, step_contexts};
use super::collect::{self, IfMissing};
use super::log::Log;
use super::processes::HostProcesses;
use super::runtime::JobRuntime;
use super::spec::{JobResult, JobSpec};
use super::{journalled, prepare, steps};
use crate::Result;
use crate::model::run::{JobRecord, Status};
use crate::step::context::{JobOutputs, JobServices, RetryData, StepContext};
use crate::support::parallel::locked;
use crate::support::process::CancellationToken;

/// Runs a job to its end. Every problem, including a cancel, is reported in the result.
pub fn run_job(spec: &JobSpec, runtime: &JobRuntime) -> JobResult {
    // One timeout covers all the attempts.
    let timed = match spec.settings.timeout {
        Some(limit) => runtime
            .cancellation
            .with_timeout_after(limit, spec.time_used),
        None => runtime.cancellation.clone(),
    };
    let retry_data = RetryData::default();
    let last_attempt = spec.attempt.saturating_add(spec.settings.retries);
    let mut number = spec.attempt;
    loop {
        let mut result = JobResult {
            record: JobRecord {
                name: spec.job.clone(),
                status: Status::Passed,
                attempts: number,
                ..JobRecord::default()
            },
            artifacts: Vec::new(),
            hold: None,
        };
        let retries = Retries {
            has_more: number < last_attempt,
            data: &retry_data,
        };
        let Err(mut problem) = run_attempt(spec, runtime, &timed, &retries, &mut result) else {
            return result;
        };
        if Status::after(&problem) == Status::Failed && retries.will_retry(&timed) {
            number += 1;
            match prepare_retry(spec, runtime, number) {
                Ok(()) => continue,
                Err(fault) => problem = fault,
            }
        }
        result.record.status = Status::after(&problem);
        result.record.problem = Some(runtime.repository.host.known_secrets.masked(problem));
        return result;
    }
}

struct Retries<'a> {
    has_more: bool,
    data: &'a RetryData,
}

impl Retries<'_> {
    /// Whether another attempt follows if this one fails now.
    fn will_retry(&self, timed: &CancellationToken) -> bool {
        self.has_more && timed.check().is_ok()
    }
}

fn prepare_retry(spec: &JobSpec, runtime: &JobRuntime, attempt: u32) -> Result<()> {
    let steps = step_contexts(spec, runtime, runtime.cancellation);
    let journals: Vec<_> = steps.iter().map(StepContext::journal).collect();
    journalled::start_over(&journals)?;
    runtime.observer.on_retry(attempt)
}

/// Fills in `result` as far as the attempt gets, and logs the problem that ends it.
fn run_attempt(
    spec: &JobSpec,
    runtime: &JobRuntime,
    timed: &CancellationToken,
    retries: &Retries,
    result: &mut JobResult,
) -> Result<()> {
    timed.check()?;
    let log = Log::open(runtime.log, runtime.masker, runtime.observer)?;
    // The engine has already announced the first attempt.
    if result.record.attempts > spec.attempt {
        log.record(&format!("--- attempt {}", result.record.attempts))?;
    }
    let attempt = Attempt {
        spec,
        runtime,
        log: &log,
        timed,
    };
    let outcome = run_in_workspace(&attempt, retries, result);
    if let Err(problem) = &outcome {
        let _ = log.record(&format!("error: {problem}"));
    }
    outcome
}

fn run_in_workspace(attempt: &Attempt, retries: &Retries, result: &mut JobResult) -> Result<()> {
    let Attempt { spec, runtime, .. } = attempt;
    let workspace = prepare::workspace(attempt)?;
    let root = workspace.path();
    let variables = prepare::variables(attempt, &workspace)?;
    let processes = HostProcesses::new(attempt.log);
    let outputs = Mutex::new(JobOutputs::default());
    let services = JobServices {
        run_number: spec.number,
        stage: &spec.stage,
        job: &spec.job,
        workspace: &root,
        side_directory: workspace.side_directory(),
        variables: &variables,
        processes: &processes,
        log: attempt.log,
        masker: runtime.masker,
        history: runtime.history,
        signer: runtime.signer,
        staging_jobs: &spec.staging_jobs,
        finalise: &|job| runtime.catalog.create(&job.step.entry.step)?.finalise(job),
        outputs: &outputs,
        retry_data: retries.data,
    };
    let ran = steps::run_all(attempt, &services, &mut result.record.steps);
    let closed = processes.close();
    let flushed = attempt.log.finish();
    let outcome = ran.and(closed).and(flushed);
    if let Err(problem) = &outcome
        && (Status::after(problem) != Status::Failed || retries.will_retry(attempt.timed))
    {
        return outcome;
    }

    let outputs = std::mem::take(&mut *locked(&outputs));
    result.record.tabs = outputs.tabs;
    result.record.measures = outputs.measures;
    result.artifacts = outputs.files.into_values().collect();
    result.hold = outputs.hold;
    if outcome.is_ok() {
        return collect::declared_artifacts(attempt, &root, IfMissing::Fail, result);
    }
    // What a failed job has made may help to find out why it failed.
    if let Err(problem) = collect::declared_artifacts(attempt, &root, IfMissing::Ignore, result) {
        attempt.log.record(&format!("warning: {problem}"))?;
    }
    outcome
}
