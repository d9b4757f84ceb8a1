//! Reports as a run keeps them: collected from the workspace, with their analysis and their page.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::executor::artifacts::{self};
use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::step::context::Job;
use shipway_pipeline::store::Store;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Context, Problem, Result};

use super::formats::{self, FORMAT};
use super::page::{Page, Point};
use super::text::Mask;
use super::{Mutant, Report, masked_copy, retries, trend};

/// What `mutation-analysis` found, and what the job's `reports` did.
pub const ANALYSIS: &str = "analysis.json";
pub const RESULTS: &str = "results.json";
pub const REPORT_TAB: &str = "Report";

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
        File::open(path.within(dir))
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
pub fn unread(job: &Job, path: &InnerPath, problem: &Problem) -> Report {
    let mut report = Report::default();
    report.warnings.insert(job.masked(&problem.to_string()));
    if formats::may_be_coverage(&path.within(job.workspace())) {
        report.unread_coverage.insert(job.masked(path));
    }
    report
}

/// Reads a report with the job's secrets masked. Steps read reports in no other way.
pub fn read(job: &Job, path: &Path, file: &str) -> Result<Report> {
    formats::read_masked(path, file, job.workspace(), Mask(&|text| job.masked(text)))
}

/// Keeps a report with the run, and reads it.
pub fn collect(job: &Job, dir: &Path, path: &InnerPath) -> Result<Report> {
    let report = read(job, &path.within(dir), path);
    let name = job.masked(&format!("files/{path}"));
    let kept = keep_masked_file(job, &name, &path.within(dir));
    report.and_then(|report| kept.map(|()| report))
}

/// A file without secrets is kept byte for byte.
fn keep_masked_file(job: &Job, name: &str, path: &Path) -> Result<()> {
    let mask = Mask(&|text| job.masked(text));
    let attempt = format!("keep {name}");
    if !masked_copy::write(path, mask, io::sink()).cannot(&attempt)? {
        return job.keep_file(name, path).map(drop);
    }
    let copy = job.write_beside("masked-report", b"")?;
    File::create(&copy)
        .and_then(|file| masked_copy::write(path, mask, BufWriter::new(file)))
        .cannot(&attempt)?;
    job.keep_file(name, &copy)?;
    std::fs::remove_file(&copy).cannot(&attempt)
}

pub fn keep(job: &Job, name: &str, report: &Report) -> Result<()> {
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
    let (scope, stage) = (job.scope.run, &job.scope.location.stage.name);
    let mut all = load(
        &scope.project.store,
        scope
            .project
            .store
            .artifacts(&scope.run.id)?
            .iter()
            .filter(|artifact| *artifact.stage != **stage),
    )?;
    let mut own = Report::default();
    for path in fresh_and_stale(job.workspace(), &job.scope.location.job.reports)?.0 {
        let report = read(job, &path.within(job.workspace()), &path);
        own.merge(report.unwrap_or_else(|problem| unread(job, &path, &problem)));
    }
    retries::mark_flaky(job, &mut own)?;
    all.merge(own);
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
    let location = job.scope.location;
    let store = &job.scope.run.project.store;
    let mut trend = trend::of_job(
        store,
        &run.pipeline,
        &location.stage.name,
        &location.job.name,
    )?;
    trend.retain(|point| point.number < run.number);
    trend.push(Point {
        number: run.number,
        is_released: false,
        mutation_score: report.whole_score(),
        line_coverage: report.whole_coverage(),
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
