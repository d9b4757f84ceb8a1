//! Tests that failed in one attempt at a job and passed in a later one.

use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::{Context, Result};

use super::{Case, Report};

const FAILED_TESTS: &str = "failed tests";

/// Marks those tests of the job's own `report` as flaky, and remembers its failures for a retry.
pub fn mark_flaky(job: &JobContext, report: &mut Report) -> Result<()> {
    let Some(tests) = &mut report.tests else {
        return Ok(());
    };
    if job.step.job.retries == 0 {
        return Ok(());
    }
    let earlier: Vec<Case> = match job.retry_data(FAILED_TESTS) {
        Some(data) => serde_json::from_slice(&data).cannot("read the earlier test failures")?,
        None => Vec::new(),
    };
    let without_result = tests.mark_flaky(earlier);
    let mut failures = tests.troubled();
    failures.extend(&without_result);
    let data = serde_json::to_vec(&failures).cannot("remember the test failures")?;
    job.set_retry_data(FAILED_TESTS, data);
    Ok(())
}
