//! Formats runs, as one line each or in full.

use console::style;
use shipway_pipeline::model::run::{JobRecord, Run, Status};

use super::{duration, explained, mark, one_line, plan, printable, table};

/// `jumi/3 0.1.3, commit 1a2b3c4`.
pub fn headline(run: &Run) -> String {
    let version = run
        .version()
        .map(|version| format!(" {version}"))
        .unwrap_or_default();
    let commit = run
        .source_revision()
        .map(|commit| format!(", commit {}", commit.short()))
        .unwrap_or_default();
    format!(
        "{}{commit}",
        style(format!("{}{version}", run.label())).bold()
    )
}

pub fn stages(run: &Run) -> String {
    run.stages
        .iter()
        .map(|stage| format!("{} {}", mark(stage.status), stage.name))
        .collect::<Vec<_>>()
        .join("  ")
}

fn status(run: &Run) -> String {
    let mut text = format!("{} {}", mark(run.status), run.status);
    if run.released && (run.owns_candidate() || run.status == Status::Passed) {
        text += ", released";
    }
    if run.purged {
        text += ", purged";
    }
    text
}

fn time(timestamp: jiff::Timestamp) -> String {
    timestamp.strftime("%Y-%m-%d %H:%M").to_string()
}

fn version(run: &Run) -> String {
    run.version()
        .map(|version| version.to_string())
        .unwrap_or_default()
}

pub fn history<'r>(runs: impl Iterator<Item = &'r Run>) -> String {
    let head = [
        "RUN",
        "VERSION",
        "STATUS",
        "COMMIT",
        "STARTED (UTC)",
        "TOOK",
        "STAGES",
    ]
    .map(|title| style(title).dim().to_string())
    .to_vec();
    let row = |run: &Run| {
        let commit = run
            .source_revision()
            .map_or("", |commit| commit.short())
            .to_owned();
        vec![
            run.label(),
            version(run),
            status(run),
            commit,
            time(run.started_at),
            duration(Some(run.started_at), run.finished_at),
            stages(run),
        ]
    };
    table(&[head].into_iter().chain(runs.map(row)).collect::<Vec<_>>())
}

/// Formats one line for each run, for the end of a command.
pub fn outcomes<'r>(runs: impl Iterator<Item = &'r Run>) -> String {
    let row = |run: &Run| {
        vec![
            style(run.label()).bold().to_string(),
            version(run),
            status(run),
            duration(Some(run.started_at), run.finished_at),
            stages(run),
        ]
    };
    table(&runs.map(row).collect::<Vec<_>>())
}

pub fn details(run: &Run, downstream: &[Run]) -> String {
    let mut lines = vec![headline(run), inputs_table(run), String::new()];
    for stage in &run.stages {
        let approval = stage
            .approved_by
            .as_ref()
            .map(|user| format!(", approved by {}", printable(user)))
            .unwrap_or_default();
        lines.push(format!(
            "{} {} {}{approval}",
            mark(stage.status),
            style(&stage.name).bold(),
            stage.status
        ));
        for job in stage
            .jobs
            .iter()
            .filter(|job| !matches!(job.status, Status::Pending | Status::Skipped))
        {
            lines.extend(job_lines(job));
        }
    }
    if !run.checks.is_empty() {
        lines.push(format!("\n{}", style("Checks").bold()));
        lines.extend(plan::checks(run.checks.iter()));
    }
    let is_new = |problem: &&shipway_pipeline::Problem| {
        !run.checks
            .iter()
            .any(|check| check.problem() == Some(problem))
    };
    lines.extend(
        run.problem
            .iter()
            .filter(is_new)
            .map(|problem| format!("\n{}", explained(problem, 2))),
    );
    if !downstream.is_empty() {
        lines.push(format!(
            "\n{}\n{}",
            style("Downstream").bold(),
            outcomes(downstream.iter())
        ));
    }
    lines.join("\n")
}

fn inputs_table(run: &Run) -> String {
    let inputs = &run.inputs;
    let mut facts = vec![
        ("Status", status(run)),
        (
            "Started",
            format!(
                "{} UTC by {} ({})",
                time(run.started_at),
                inputs.user,
                inputs.reason
            ),
        ),
    ];
    facts.push(("Took", duration(Some(run.started_at), run.finished_at)));
    if let Some(candidate) = &run.candidate {
        facts.push((
            "Tag",
            format!(
                "{}, {}",
                candidate.tag,
                candidate
                    .signed_by
                    .as_ref()
                    .map_or("unsigned".to_owned(), |key| format!("signed by {key}"))
            ),
        ));
        facts.push(("Release commit", candidate.revision.to_string()));
    }
    for source in &inputs.sources {
        let origin = [source.git_ref.label(), source.url.clone()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>();
        facts.push((
            "Source",
            format!("{} {}", source.commit, origin.join(" of ")),
        ));
    }
    facts.extend(inputs.upstreams.iter().map(|upstream| {
        (
            "Upstream",
            format!(
                "{}/{} {}",
                upstream.pipeline, upstream.number, upstream.stage
            ),
        )
    }));
    facts.extend(
        inputs
            .params
            .iter()
            .map(|(name, value)| ("Parameter", format!("{name}={value}"))),
    );
    facts.extend(inputs.changes.iter().map(|commit| {
        (
            "Commit",
            format!(
                "{} {} ({})",
                commit.id.short(),
                commit.subject,
                commit.author
            ),
        )
    }));
    let fact = |(index, (name, value)): (usize, &(&str, String))| {
        vec![
            style(name).dim().to_string(),
            if index == 0 {
                value.clone()
            } else {
                one_line(value)
            },
        ]
    };
    table(&facts.iter().enumerate().map(fact).collect::<Vec<_>>())
}

fn job_lines(job: &JobRecord) -> Vec<String> {
    let mut lines = Vec::new();
    let attempts = if job.attempts > 1 {
        format!(", attempt {}", job.attempts)
    } else {
        String::new()
    };
    let agent = job
        .agent
        .as_ref()
        .map(|agent| format!(" on {agent}"))
        .unwrap_or_default();
    let took = job
        .finished_at
        .map(|end| duration(job.started_at, Some(end)))
        .unwrap_or_default();
    lines.push(format!(
        "  {} {} {}{agent}{attempts} {}",
        mark(job.status),
        one_line(&job.name),
        job.status,
        style(took).dim()
    ));
    for step in &job.steps {
        lines.push(format!(
            "    {} {}",
            mark(step.status),
            printable(&step.name)
        ));
        lines.extend(
            step.remarks
                .iter()
                .map(|remark| format!("        {}", printable(remark))),
        );
    }
    lines.extend(
        job.tabs
            .iter()
            .map(|(title, page)| format!("    {}: {}", printable(title), printable(page))),
    );
    lines.extend(
        job.problem
            .iter()
            .map(|problem| format!("    {}", explained(problem, 4))),
    );
    lines
}
