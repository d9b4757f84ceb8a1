//! The step that collects a job's `reports`.

use shipway_pipeline::Result;
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::step::{Needs, Outcome, Step};

use crate::reports::{Report, retries, stored, trend};

const LISTED_TESTS: usize = 10;
const LISTED_WARNINGS: usize = 20;

/// Runs last, whatever happened before. What the reports say never fails the job.
#[derive(Debug)]
pub struct CollectReports(pub Vec<Pattern>);

impl Step for CollectReports {
    fn summary(&self) -> String {
        "reports".to_owned()
    }

    fn needs(&self) -> Needs {
        Needs {
            source: true,
            history: true,
            ..Needs::default()
        }
    }

    fn prepare(&self, job: &JobContext) -> Result<()> {
        stored::mark_stale(job.workspace(), &self.0)
    }

    fn run(&self, job: &JobContext) -> Result<Outcome> {
        let (fresh, stale) = stored::fresh_and_stale(job.workspace(), &self.0)?;
        stored::warn_of_stale(job, &stale)?;
        if fresh.is_empty() {
            return Ok(Outcome::Skipped("the job wrote no report".to_owned()));
        }
        let mut report = Report::default();
        for path in &fresh {
            match stored::collect(job, job.workspace(), path) {
                Ok(one) => report.merge(one),
                Err(problem) => report.merge(stored::unreadable(job, path, &problem)),
            }
        }
        retries::mark_flaky(job, &mut report)?;
        stored::keep(job, stored::RESULTS, &report)?;
        explain(job, &report)?;
        // An analysis has made a page already, with the reports of the steps before it.
        let earlier_steps = &job.step.job.steps[..job.step.index];
        let follows_an_analysis = earlier_steps
            .last()
            .is_some_and(|previous| previous.entry.step.is_analysis());
        if !job.has_tab(stored::REPORT_TAB) || (!follows_an_analysis && report.tests.is_some()) {
            stored::keep_page(job, &report, None)?;
        }
        Ok(Outcome::Done)
    }
}

fn explain(job: &JobContext, report: &Report) -> Result<()> {
    for warning in report.warnings.iter().take(LISTED_WARNINGS) {
        job.remark(&format!("warning: {warning}"))?;
    }
    if report.warnings.len() > LISTED_WARNINGS {
        let more = report.warnings.len() - LISTED_WARNINGS;
        job.remark(&format!("  and {more} more, on the report's page"))?;
    }
    if let Some(tests) = &report.tests {
        job.remark(&tests.summary())?;
        for case in tests.troubled().iter().take(LISTED_TESTS) {
            job.remark(&format!(
                "  {} {}: {}",
                case.verdict.word(),
                case.title(),
                case.reason()
            ))?;
        }
    }
    if let Some(coverage) = &report.coverage {
        job.remark(&coverage.summary())?;
        job.measure(trend::LINE_COVERAGE, report.whole_coverage());
    }
    if let Some(mutations) = &report.mutation {
        job.remark(&mutations.summary())?;
    }
    Ok(())
}
