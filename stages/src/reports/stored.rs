//! Reports as a run keeps them: collected from the workspace, with their analysis and their page.

use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use shipway_pipeline::artifacts::{self, Artifact};
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::job::Job;
use shipway_pipeline::names::InnerPath;
use shipway_pipeline::problem::count;
use shipway_pipeline::run::Run;
use shipway_pipeline::store::{Filter, Store};
use shipway_pipeline::{Context, Problem, Result};

use super::page::{Page, Point};
use super::{Mutant, Report};

pub const FORMAT: u32 = 1;
pub const MUTATION_SCORE: &str = "mutation_score";
pub const LINE_COVERAGE: &str = "line_coverage";
/// What `mutation-analysis` found, and what the job's `reports` did.
pub const ANALYSIS: &str = "analysis.json";
pub const RESULTS: &str = "results.json";
pub const REPORT_TAB: &str = "Report";
const TREND_RUNS: u32 = 30;

/// The time that marks a file as older than the job. No tool writes it.
const STALE: Duration = Duration::from_secs(86_401);

#[derive(Serialize, Deserialize)]
struct Stored<R> {
    format: u32,
    report: R,
}

fn files(dir: &Path, patterns: &[Pattern]) -> Result<Vec<InnerPath>> {
    let mut found = patterns
        .iter()
        .map(|pattern| artifacts::find(dir, pattern))
        .collect::<Result<Vec<_>>>()?
        .concat();
    found.retain(|path| {
        path.within(dir)
            .symlink_metadata()
            .is_ok_and(|metadata| metadata.is_file())
    });
    found.sort();
    found.dedup();
    Ok(found)
}

/// Marks the reports that a cache, a fetch or a commit brought, so that they cannot pass for new.
pub fn mark_stale(dir: &Path, patterns: &[Pattern]) -> Result<()> {
    let mark = |path: &InnerPath| {
        std::fs::File::open(path.within(dir))
            .and_then(|file| file.set_modified(SystemTime::UNIX_EPOCH + STALE))
    };
    files(dir, patterns)?
        .iter()
        .try_for_each(|path| mark(path).cannot(format_args!("mark the old report {path}")))
}

/// The reports that this job wrote, and those that it did not.
pub fn fresh_and_stale(
    dir: &Path,
    patterns: &[Pattern],
) -> Result<(Vec<InnerPath>, Vec<InnerPath>)> {
    let is_fresh = |path: &InnerPath| {
        path.within(dir)
            .metadata()
            .and_then(|metadata| metadata.modified())
            .is_ok_and(|time| time != SystemTime::UNIX_EPOCH + STALE)
    };
    Ok(files(dir, patterns)?.into_iter().partition(is_fresh))
}

pub fn warn_of_stale(job: &Job, stale: &[InnerPath]) -> Result<()> {
    stale.first().map_or(Ok(()), |first| {
        job.remark(&format!(
            "warning: passed over {} that this job did not write, such as {first}",
            count(stale.len(), "stale report"),
        ))
    })
}

/// What stands in for a report of the workspace that cannot be read.
pub fn unread(job: &Job, path: &InnerPath) -> Report {
    let may_be_coverage = super::formats::may_be_coverage(&path.within(job.workspace()));
    Report {
        unread_coverage: may_be_coverage
            .then(|| path.to_string())
            .into_iter()
            .collect(),
        ..Report::default()
    }
}

/// Keeps a report with the run, and reads it.
pub fn collect(job: &Job, dir: &Path, path: &InnerPath) -> Result<Report> {
    job.keep_file(&format!("files/{path}"), &path.within(dir))?;
    super::read(&path.within(dir), path, job.workspace())
}

pub fn keep(job: &Job, name: &str, report: &mut Report) -> Result<()> {
    for case in report.tests.iter_mut().flat_map(|tests| &mut tests.0) {
        for text in [
            &mut case.suite,
            &mut case.class,
            &mut case.name,
            &mut case.message,
            &mut case.details,
        ] {
            *text = job.masked(text);
        }
    }
    job.keep(
        name,
        &serde_json::to_vec(&Stored {
            format: FORMAT,
            report,
        })
        .cannot("write the analysis")?,
    )
    .map(drop)
}

/// The analyses among `kept` artifacts, as one.
pub fn load<'a>(store: &Store, kept: impl IntoIterator<Item = &'a Artifact>) -> Result<Report> {
    let mut all = Report::default();
    for artifact in kept.into_iter().filter(|artifact| {
        artifact
            .kept_as()
            .is_some_and(|name| name == ANALYSIS || name == RESULTS)
    }) {
        let Some((digest, _)) = artifact.file() else {
            continue;
        };
        let stored: Stored<Report> =
            serde_json::from_slice(&store.blobs().read(digest, &artifact.path)?)
                .cannot(format_args!("read {}", artifact.path))?;
        if stored.format > FORMAT {
            return Err(
                Problem::usage(format!("{} is from a newer Shipway", artifact.path))
                    .hint("upgrade Shipway"),
            );
        }
        all.merge(stored.report);
    }
    Ok(all)
}

/// What the stages before this job's have found, and what its own `reports` say so far.
pub fn others(job: &Job) -> Result<Report> {
    let (scope, stage) = (job.scope.run, &job.scope.place.stage.name);
    let mut all = load(
        &scope.project.store,
        scope
            .project
            .store
            .artifacts(&scope.run.id)?
            .iter()
            .filter(|artifact| *artifact.stage != **stage),
    )?;
    for path in fresh_and_stale(job.workspace(), &job.scope.place.job.reports)?.0 {
        let report = super::read(&path.within(job.workspace()), &path, job.workspace());
        all.merge(report.unwrap_or_else(|_| unread(job, &path)));
    }
    Ok(all)
}

/// How an analysis stands to that of the last release.
pub struct Comparison<'m> {
    pub release: String,
    /// In percentage points; `None` if either analysis is partial.
    pub change: Option<f64>,
    pub new_survivors: Vec<&'m Mutant>,
}

/// Keeps the page of `report` with the run, as a tab.
///
/// A job's first page is its "Report". A second, of tests that ran after an analysis, is "Tests".
pub fn keep_page(job: &Job, report: &Report, comparison: Option<&Comparison>) -> Result<()> {
    let run = job.scope.run.run;
    let mut trend = trend(&job.scope.run.project.store, &run.pipeline)?;
    trend.retain(|point| point.number < run.number);
    let whole = report
        .mutation
        .as_ref()
        .filter(|mutations| !mutations.is_partial);
    let (mutation_score, line_coverage) = (
        whole.and_then(|all| all.exact_score()),
        report.coverage.as_ref().and_then(|all| all.percent()),
    );
    trend.push(Point {
        number: run.number,
        is_released: false,
        mutation_score,
        line_coverage,
    });
    let title = run.candidate.as_ref().map_or_else(
        || run.label(),
        |candidate| format!("{} {}", candidate.name, candidate.version),
    );
    let page = Page {
        title: &title,
        report,
        comparison,
        trend: &trend,
    }
    .render();
    let (tab, file) = match job.has_tab(REPORT_TAB) {
        true => ("Tests", "tests.html"),
        false => (REPORT_TAB, "index.html"),
    };
    job.add_tab(tab, job.keep(file, job.masked(&page).as_bytes())?);
    Ok(())
}

/// The scores of a pipeline's recent runs, oldest first. They outlive the runs' artifacts.
pub fn trend(store: &Store, pipeline: &str) -> Result<Vec<Point>> {
    let point = |run: &Run| {
        let measure = |name: &str| {
            run.stages
                .iter()
                .flat_map(|stage| &stage.jobs)
                .rev()
                .find_map(|job| job.measures.get(name).copied())
        };
        Point {
            number: run.number,
            is_released: run.released,
            mutation_score: measure(MUTATION_SCORE),
            line_coverage: measure(LINE_COVERAGE),
        }
    };
    let points = store
        .history(&Filter::newest(pipeline, TREND_RUNS))?
        .iter()
        .rev()
        .map(point)
        .collect::<Vec<_>>();
    Ok(points
        .into_iter()
        .filter(|point| point.mutation_score.or(point.line_coverage).is_some())
        .collect())
}
