//! A promotion's plan, and the results of checks.

use console::style;
use shipway_pipeline::model::check::{Check, Verdict};
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::support::problem::{Kind, count};
use shipway_server::outline::Outline;

use super::{Ui, explained, mark, one_line, printable};

const LISTED_LINES: usize = 20;
const LISTED_COMMITS: usize = 10;

pub fn show(ui: &Ui, run: &Run, outline: &Outline) {
    ui.line(style(printable(&outline.title)).bold().to_string());
    section(
        ui,
        "Parameters",
        run.inputs
            .params
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect(),
    );
    let contents = &outline.contents;
    let mut lines: Vec<String> = contents
        .notes
        .lines()
        .take(LISTED_LINES)
        .map(str::to_owned)
        .collect();
    let more = contents.notes.lines().count() - lines.len();
    if more > 0 {
        lines.push(format!("… and {}", count(more, "more line")));
    }
    section(ui, "Release notes", lines);
    let mut lines: Vec<String> = contents
        .commits
        .iter()
        .take(LISTED_COMMITS)
        .map(|commit| format!("{} {}", commit.id.short(), commit.subject))
        .collect();
    if contents.commits.len() > LISTED_COMMITS {
        lines.push("… and earlier ones".to_owned());
    }
    section(ui, &contents.commits_title(), lines);
    section(ui, "Plan", outline.actions.clone());
    ui.line(format!("\n{}", style("Checks").bold()));
    results(ui, &run.checks);
    ui.line("");
}

fn section(ui: &Ui, title: &str, lines: Vec<String>) {
    if !lines.is_empty() {
        ui.line(format!("\n{}", style(title).bold()));
        for line in &lines {
            ui.line(format!("  {}", one_line(line)).trim_end());
        }
    }
}

/// Prints the checks. Failures come last, so that they are noticed, and go to stderr.
pub fn results(ui: &Ui, all: &[Check]) {
    for line in checks(all.iter().filter(|check| check.problem().is_none())) {
        ui.line(line);
    }
    for line in checks(all.iter().filter(|check| check.problem().is_some())) {
        ui.error_line(line);
    }
}

pub fn checks<'c>(checks: impl Iterator<Item = &'c Check>) -> Vec<String> {
    let line = |check: &Check| {
        let (sign, text) = match &check.verdict {
            Verdict::Passed(text) => (mark(Status::Passed), printable(text)),
            Verdict::Warning(text) => (style("!").yellow(), printable(text)),
            Verdict::Skipped(text) => (
                mark(Status::Skipped),
                format!("skipped: {}", printable(text)),
            ),
            Verdict::Failed(problem) if problem.kind == Kind::Waiting => {
                (mark(Status::Waiting), explained(problem, 4))
            }
            Verdict::Failed(problem) => (mark(Status::Failed), explained(problem, 4)),
        };
        format!("  {sign} {}: {text}", printable(&check.name))
    };
    checks.map(line).collect()
}
