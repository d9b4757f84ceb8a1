//! `shipway report` summarises test, coverage and mutation reports.

use std::path::PathBuf;

use serde_json::{Value, json};
use shipway_pipeline::project::Project;
use shipway_pipeline::{Context, Result};
use shipway_stages::reports::page::{Page, Point};
use shipway_stages::reports::{self, Mutations, Outcome, Report, Tests, Verdict, trend};

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::{Ui, printable};

const LISTED: usize = 20;
/// Lists in JSON are cut off here. The counts still cover everything.
const LISTED_IN_JSON: usize = 1_000;

#[derive(clap::Args)]
pub struct Args {
    /// PIT, cargo-mutants, Stryker, JaCoCo, LCOV, Cobertura or JUnit reports
    #[arg(required = true, value_name = "FILE")]
    reports: Vec<PathBuf>,
    /// Also write the reports as one HTML page
    #[arg(long, value_name = "OUT")]
    html: Option<PathBuf>,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let root = invocation.root()?;
        let mut report = Report::default();
        invocation.learn_secrets();
        let mask = |text: &str| invocation.host.known_secrets.mask_long(text);
        for path in &self.reports {
            let name = path.display().to_string();
            report.merge(reports::read_masked(
                path,
                &name,
                &root,
                reports::Mask(&mask),
            )?);
        }
        if !ui.is_json {
            for line in lines(&report) {
                ui.line(printable(&line));
            }
        }
        if let Some(out) = &self.html {
            let title = root.file_name().unwrap_or_default().to_string_lossy();
            let page = Page {
                title: &title,
                report: &report,
                comparison: None,
                trend: &find_trend(invocation, &report).unwrap_or_default(),
            };
            std::fs::write(out, page.render()).cannot(format_args!("write {}", out.display()))?;
            ui.line(format!("Wrote {}", out.display()));
        }
        ui.json(|| {
            let coverage = report.coverage.as_ref().map(|all| {
                json!({
                    "covered": all.covered(),
                    "total": all.total(),
                    "percent": all.percent(),
                })
            });
            let warnings = (!report.warnings.is_empty()).then(|| json!(report.warnings));
            let parts = [
                ("mutation", report.mutation.as_ref().map(mutation)),
                ("tests", report.tests.as_ref().map(tests)),
                ("coverage", coverage),
                ("warnings", warnings),
            ];
            parts
                .into_iter()
                .filter_map(|(name, part)| Some((name, part?)))
                .collect::<serde_json::Value>()
        });
        Ok(Exit::Passed)
    }
}

/// Returns the earlier scores of the job that writes such reports, if this checkout has any.
fn find_trend(invocation: &Invocation, report: &Report) -> Option<Vec<Point>> {
    let checkout = invocation
        .checkout()
        .ok()
        .filter(|checkout| Project::home(checkout, &invocation.host).exists())?;
    let store = Project::open(checkout, invocation.host.clone()).ok()?.store;
    trend::for_report(&store, report).ok()
}

fn lines(report: &Report) -> Vec<String> {
    let first = |all: Vec<String>| {
        let more = (all.len() > LISTED)
            .then(|| format!("  and {} more; see them with --html", all.len() - LISTED));
        all.into_iter().take(LISTED).chain(more)
    };
    let warnings = report.warnings.iter().map(|one| format!("warning: {one}"));
    let mut lines: Vec<String> = first(warnings.collect()).collect();
    if let Some(tests) = &report.tests {
        lines.push(tests.summary());
        lines.extend(first(
            tests
                .troubled()
                .iter()
                .map(|case| {
                    format!(
                        "  {} {}: {}",
                        case.verdict.word(),
                        case.title(),
                        case.reason()
                    )
                })
                .collect(),
        ));
    }
    lines.extend(report.coverage.iter().map(|coverage| coverage.summary()));
    if let Some(mutations) = &report.mutation {
        lines.push(mutations.summary());
        if mutations.score().is_some() {
            lines.extend(mutations.flaw());
        }
        lines.extend(first(
            mutations
                .with(Outcome::Survived)
                .map(|mutant| format!("  survived {mutant}"))
                .collect(),
        ));
        lines.extend(mutations.focus().map_or_else(
            |why| vec![format!("test focus is not shown: {why}")],
            |focus| focus.lines(),
        ));
    }
    lines
}

fn mutation(mutations: &Mutations) -> Value {
    let survivors = mutations.with(Outcome::Survived).take(LISTED_IN_JSON);
    let survivors = survivors.map(|one| {
        json!({
            "file": one.file,
            "line": one.line,
            "description": one.description,
            "status": one.status,
        })
    });
    json!({
        "tool": mutations.tool,
        "total": mutations.mutants.len(),
        "counted": mutations.counted(),
        "detected": mutations.detected(),
        "score": mutations.score(),
        "score_unrounded": mutations.exact_score(),
        "statuses": mutations.statuses(),
        "incomplete": mutations.flaw(),
        "survivors": survivors.collect::<Vec<_>>(),
        "focus": mutations.focus().ok(),
    })
}

fn tests(tests: &Tests) -> Value {
    let troubled = tests
        .troubled()
        .into_iter()
        .take(LISTED_IN_JSON)
        .map(|case| {
            json!({
                "name": case.title(),
                "status": case.verdict.word(),
                "message": case.reason(),
                "details": case.details,
                "stdout": case.stdout,
                "stderr": case.stderr,
            })
        });
    json!({
        "total": tests.0.len(),
        "passed": tests.count(Verdict::Passed) + tests.count(Verdict::Flaky),
        "failed": tests.count(Verdict::Failed),
        "errors": tests.count(Verdict::Error),
        "skipped": tests.count(Verdict::Skipped),
        "flaky": tests.count(Verdict::Flaky),
        "problems": troubled.collect::<Vec<_>>(),
    })
}
