//! Reports as a run keeps them: collected from the workspace, with their analysis and their page.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::step::files;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Context, Problem, Result};

use super::formats::{self, FORMAT};
use super::page::{Page, Point};
use super::text::Mask;
use super::{Mutant, Report, masked_copy, retries, trend};

/// The file that holds what `mutation-analysis` found.
pub const ANALYSIS: &str = "analysis.json";
/// The file that holds the contents of the job's `reports`.
pub const RESULTS: &str = "results.json";
pub const REPORT_TAB: &str = "Report";

/// The time that marks a file as older than the job. No tool writes it.
const STALE: Duration = Duration::from_secs(86_401);

#[derive(Serialize, Deserialize)]
struct Stored<R> {
    format: u32,
    report: R,
}

fn find_reports(dir: &Path, patterns: &[Pattern]) -> Result<Vec<InnerPath>> {
    let mut found = Vec::new();
    for pattern in patterns {
        found.extend(files::find_regular(dir, pattern)?);
    }
    found.sort();
    found.dedup();
    Ok(found)
}

/// Marks the reports that came from a cache, a fetch or a commit, so that they do not look new.
pub fn mark_stale(dir: &Path, patterns: &[Pattern]) -> Result<()> {
    for path in find_reports(dir, patterns)? {
        File::open(path.within(dir))
            .and_then(|file| file.set_modified(SystemTime::UNIX_EPOCH + STALE))
            .cannot(format_args!("mark the old report {path}"))?;
    }
    Ok(())
}

/// Returns the reports that this job wrote, and those that it did not.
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
    Ok(find_reports(dir, patterns)?.into_iter().partition(is_fresh))
}

pub fn warn_of_stale(job: &JobContext, stale: &[InnerPath]) -> Result<()> {
    let Some(first) = stale.first() else {
        return Ok(());
    };
    job.remark(&format!(
        "warning: ignored {} that this job did not write, such as {first}",
        count(stale.len(), "stale report"),
    ))
}

/// Returns a placeholder for a report in the workspace that cannot be read.
pub fn unreadable(job: &JobContext, path: &InnerPath, problem: &Problem) -> Report {
    let mut report = Report::default();
    report.warnings.insert(job.masked(&problem.to_string()));
    if formats::may_be_coverage(&path.within(job.workspace())) {
        report.unread_coverage.insert(job.masked(path));
    }
    report
}

/// Reads a report with the job's secrets masked. Steps read reports in no other way.
pub fn read(job: &JobContext, path: &Path, file: &str) -> Result<Report> {
    formats::read_masked(path, file, job.workspace(), Mask(&|text| job.masked(text)))
}

/// Keeps a report with the run, and reads it.
pub fn collect(job: &JobContext, dir: &Path, path: &InnerPath) -> Result<Report> {
    let report = read(job, &path.within(dir), path);
    let name = job.masked(&format!("files/{path}"));
    let kept = keep_masked_file(job, &name, &path.within(dir));
    report.and_then(|report| kept.map(|()| report))
}

/// A file without secrets is kept byte for byte.
fn keep_masked_file(job: &JobContext, name: &str, path: &Path) -> Result<()> {
    let mask = Mask(&|text| job.masked(text));
    let attempt = format!("keep {name}");
    if !masked_copy::write(path, mask, io::sink()).cannot(&attempt)? {
        job.keep_file(name, path)?;
        return Ok(());
    }
    let copy = job.write_beside("masked-report", b"")?;
    File::create(&copy)
        .and_then(|file| masked_copy::write(path, mask, BufWriter::new(file)))
        .cannot(&attempt)?;
    job.keep_file(name, &copy)?;
    std::fs::remove_file(&copy).cannot(&attempt)
}

pub fn keep(job: &JobContext, name: &str, report: &Report) -> Result<()> {
    let stored = Stored {
        format: FORMAT,
        report,
    };
    let bytes = serde_json::to_vec(&stored).cannot("write the analysis")?;
    job.keep(name, &bytes)?;
    Ok(())
}

/// Reads the reports among the `kept` artifacts, and merges them.
pub fn load<'a>(job: &JobContext, kept: impl IntoIterator<Item = &'a Artifact>) -> Result<Report> {
    let mut all = Report::default();
    for artifact in kept {
        if !matches!(artifact.kept_as(), Some(ANALYSIS | RESULTS)) {
            continue;
        }
        let Some((digest, _)) = artifact.file() else {
            continue;
        };
        let stored: Stored<Report> =
            serde_json::from_slice(&job.read_kept(digest, &artifact.path)?)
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

/// Merges the reports of the run's other stages with the job's own `reports` so far.
pub fn others(job: &JobContext) -> Result<Report> {
    let mut kept = job.history().run_data()?;
    kept.retain(|artifact| artifact.stage != job.stage_name());
    let mut all = load(job, &kept)?;
    let mut own = Report::default();
    let (fresh, _) = fresh_and_stale(job.workspace(), &job.step.job.reports)?;
    for path in fresh {
        let report = read(job, &path.within(job.workspace()), &path);
        own.merge(report.unwrap_or_else(|problem| unreadable(job, &path, &problem)));
    }
    retries::mark_flaky(job, &mut own)?;
    all.merge(own);
    Ok(all)
}

/// How an analysis compares with that of the last release.
pub struct Comparison<'m> {
    pub release: String,
    /// In percentage points; `None` if either analysis is partial.
    pub change: Option<f64>,
    pub new_survivors: Vec<&'m Mutant>,
}

/// Keeps the page of `report` with the run, as a tab.
///
/// A job's first page is its "Report". A second, of tests that ran after an analysis, is "Tests".
pub fn keep_page(job: &JobContext, report: &Report, comparison: Option<&Comparison>) -> Result<()> {
    let mut trend = trend::points(&job.history().measurements()?);
    trend.retain(|point| point.number < job.run_number());
    trend.push(Point {
        number: job.run_number(),
        is_released: false,
        mutation_score: report.whole_score(),
        line_coverage: report.whole_coverage(),
    });
    let title = match &job.step.job.candidate {
        Some(candidate) => format!("{} {}", candidate.name, candidate.version),
        None => job.step.job.run_label.clone(),
    };
    let page = Page {
        title: &title,
        report,
        comparison,
        trend: &trend,
    }
    .render();
    let page = job.masked(&page);
    if job.has_tab(REPORT_TAB) {
        job.add_tab("Tests", job.keep("tests.html", page.as_bytes())?);
    } else {
        job.add_tab(REPORT_TAB, job.keep("index.html", page.as_bytes())?);
    }
    Ok(())
}
