//! A promotion's plan, and the results of checks.

use console::style;
use shipway_pipeline::check::{Check, Verdict};
use shipway_pipeline::engine::{Plan, Progress, Project};
use shipway_pipeline::problem::{Kind, count};
use shipway_pipeline::run::{Run, Status};

use super::{Ui, explained, mark, printable};

const LISTED_LINES: usize = 20;
const LISTED_COMMITS: usize = 10;

pub fn show(ui: &Ui, project: &Project, plan: &Plan) {
    let run = &plan.run;
    let verb = if plan.progress == Progress::New {
        "Promote"
    } else {
        "Resume promoting"
    };
    let upstream = project.store.upstream(run).unwrap_or_default();
    let name = |run: &Run| {
        run.candidate.as_ref().map_or_else(
            || run.label(),
            |candidate| {
                format!(
                    "{} {} ({})",
                    printable(&candidate.name),
                    candidate.version,
                    run.label()
                )
            },
        )
    };
    let builds: Vec<String> = upstream
        .iter()
        .filter(|run| run.owns_candidate() || run.inputs.upstreams.is_empty())
        .map(name)
        .collect();
    ui.line(
        style(format!(
            "{verb} {} to {}",
            builds.join(" and "),
            run.pipeline
        ))
        .bold()
        .to_string(),
    );
    section(
        ui,
        "Parameters",
        run.inputs
            .params
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect(),
    );
    if let Some(candidate) = &run.candidate {
        let notes = project
            .mirror
            .read_tag(&candidate.tag_object)
            .map(|tag| tag.body())
            .unwrap_or_default();
        let mut lines: Vec<String> = notes
            .lines()
            .take(LISTED_LINES)
            .map(str::to_owned)
            .collect();
        lines.extend(
            notes
                .lines()
                .count()
                .checked_sub(LISTED_LINES)
                .filter(|&more| more > 0)
                .map(|more| format!("… and {}", count(more, "more line"))),
        );
        section(ui, "Release notes", lines);

        let build = upstream.iter().find(|build| build.id == candidate.run);
        let released = build
            .and_then(|build| project.store.released(&build.pipeline).ok())
            .unwrap_or_default();
        let previous = released
            .iter()
            .find(|other| other.version < candidate.version);
        let commits = project
            .mirror
            .log(
                &candidate.source.commit,
                previous.map(|previous| &previous.next),
                &[],
                LISTED_COMMITS + 1,
            )
            .unwrap_or_default();
        let mut lines: Vec<String> = commits
            .iter()
            .take(LISTED_COMMITS)
            .map(|commit| format!("{} {}", commit.id.short(), commit.subject))
            .collect();
        lines.extend((commits.len() > LISTED_COMMITS).then(|| "… and earlier ones".to_owned()));
        section(
            ui,
            &previous.map_or("Commits".to_owned(), |previous| {
                format!("Commits since {}", previous.version)
            }),
            lines.iter().map(|line| plan.masked(line)).collect(),
        );
    }
    section(ui, "Plan", plan.review.actions.clone());
    ui.line(format!("\n{}", style("Checks").bold()));
    results(ui, &plan.review.checks);
    ui.line("");
}

fn section(ui: &Ui, title: &str, lines: Vec<String>) {
    if !lines.is_empty() {
        ui.line(format!("\n{}", style(title).bold()));
        lines
            .iter()
            .for_each(|line| ui.line(format!("  {}", printable(line)).trim_end()));
    }
}

/// Failures come last, where they are seen, and go to stderr.
pub fn results(ui: &Ui, all: &[Check]) {
    checks(all.iter().filter(|check| check.problem().is_none()))
        .iter()
        .for_each(|line| ui.line(line));
    checks(all.iter().filter(|check| check.problem().is_some()))
        .iter()
        .for_each(|line| ui.error_line(line));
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
