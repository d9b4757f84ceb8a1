//! A run: its heading, its tabs, and its summary.

use maud::{Markup, html};
use shipway_pipeline::Result;
use shipway_pipeline::definition::Definition;
use shipway_pipeline::model::run::{JobRecord, Run, StageRecord, Status};
use shipway_pipeline::support::names::InnerPath;

use super::{contents, layout, logs, map, operate, parts};
use crate::links::path_of;

use crate::client::encoded;
use crate::fleet::Queued;
use crate::outline::Contents;
use crate::view::duration;
use crate::web::{HandlerResult, Request};

/// A page that a job made: the value of `tab` that shows it, its title and its path.
type OwnTab<'r> = (String, String, &'r InnerPath);

pub fn page(request: &mut Request) -> HandlerResult {
    let (run, project) = (request.run()?, &request.server.project);
    let (tab, own, definition) = (
        request.query.get("tab").unwrap_or("summary"),
        own_tabs(&run),
        request.server.branch.snapshot().definition,
    );
    let content = match (tab, own.iter().find(|(key, ..)| key == tab)) {
        ("logs", _) => logs::tab(request, &run)?,
        ("artifacts", _) => contents::artifacts(request, &run)?,
        ("definition", _) => contents::definition(&project.store, &run)?,
        (_, Some((_, title, path))) => {
            let source = format!(
                "/view/{}/{}",
                request.server.view_keys.issue(&run.id),
                encoded(path)
            );
            html! {
                iframe src=(source) title=(title) sandbox="allow-scripts allow-popups allow-downloads" {}
                p.quiet {
                    "A job made this page, so it is kept apart from the dashboard. "
                    a href=(source) { "Open it by itself" }
                }
            }
        }
        _ => html! {
            div #summary data-live { (summary(request, definition.as_deref(), &run)?) }
        },
    };
    let fixed = [
        ("summary", "Summary"),
        ("logs", "Logs"),
        ("artifacts", "Artifacts"),
        ("definition", "Definition"),
    ];
    let tabs = fixed
        .into_iter()
        .chain(own.iter().map(|(key, title, _)| (&**key, &**title)));
    Ok(layout::page(
        request,
        &run.label(),
        html! {
            div #heading data-live data-status=(run.status) {
                div.heading {
                    h1 {
                        (run.label())
                        @if let Some(version) = run.version() {
                            " "
                            span.version { (version) }
                        }
                    }
                    (parts::badge(run.status))
                    @let is_released = run.released
                        && (run.owns_candidate() || run.status == Status::Passed);
                    @if is_released {
                        span.tag { "released" }
                    }
                }
                p.quiet {
                    "Started "
                    (parts::ago(run.started_at))
                    " by "
                    (run.inputs.user)
                    " ("
                    (run.inputs.reason)
                    ") · "
                    (duration(Some(run.started_at), run.finished_at))
                }
            }
            div #actions data-live {
                (operate::buttons(&request.operator()?, definition.as_deref(), &run)?)
            }
            nav #tabs.tabs data-live aria-label="Parts of the run" {
                @for (key, title) in tabs {
                    a   href={ (path_of(&run)) "?" (parts::query(&[("tab", key)])) }
                        aria-current=[(key == tab).then_some("page")]
                    { (title) }
                }
            }
            (content)
        },
    ))
}

/// Where several jobs use one title, each is told apart by its job's name.
fn own_tabs(run: &Run) -> Vec<OwnTab<'_>> {
    let jobs = run
        .stages
        .iter()
        .flat_map(|stage| stage.jobs.iter().map(move |job| (stage, job)));
    let all: Vec<_> = jobs
        .flat_map(|(stage, job)| {
            job.tabs
                .iter()
                .map(move |(title, path)| (stage, job, title, path))
        })
        .filter(|_| !run.purged)
        .collect();
    let tab = |&(stage, job, title, path): &(&StageRecord, &JobRecord, &String, _)| {
        let is_shared = all
            .iter()
            .filter(|(_, _, other, _)| *other == title)
            .count()
            > 1;
        (
            format!("{}/{}/{title}", stage.name, job.name),
            if is_shared {
                format!("{title} ({})", job.name)
            } else {
                title.clone()
            },
            path,
        )
    };
    all.iter().map(tab).collect()
}

fn summary(request: &Request, definition: Option<&Definition>, run: &Run) -> Result<Markup> {
    let project = &request.server.project;
    let mut queued: Vec<Queued> = request
        .server
        .fleet
        .iter()
        .flat_map(|fleet| fleet.roster().queued)
        .collect();
    queued.retain(|job| (&job.name.pipeline, job.name.number) == (&run.pipeline, run.number));
    let is_listed = |problem| {
        run.checks
            .iter()
            .any(|check| check.problem() == Some(problem))
    };
    Ok(html! {
        @if let Some(problem) = run.problem.as_ref().filter(|problem| !is_listed(problem)) {
            (parts::problem(problem))
        }
        section.card {
            header {
                h2 { "Value stream" }
            }
            (map::draw(&project.store, definition, run)?)
        }
        div.columns {
            div {
                @if !run.stages.is_empty() {
                    section.card {
                        header {
                            h2 { "Stages" }
                        }
                        @for stage in &run.stages {
                            @for record in &stage.jobs { (job(run, stage, record, &queued)) }
                        }
                    }
                }
                @if !run.checks.is_empty() {
                    section.card {
                        header {
                            h2 { "Checks" }
                        }
                        (parts::checks(run.checks.iter()))
                    }
                }
            }
            div {
                @let contents = run.candidate
                    .as_ref()
                    .map(|candidate| Contents::of(project, candidate));
                @match contents {
                    Some(Ok(release)) => (contents::release(&release)),
                    Some(Err(problem)) => (parts::problem(&problem)),
                    None => (contents::commits("Commits", &run.inputs.changes, false)),
                }
                (facts(run))
            }
        }
    })
}

fn job(run: &Run, stage: &StageRecord, job: &JobRecord, queued: &[Queued]) -> Markup {
    let is_gate = stage.status == Status::Waiting && job.status == Status::Pending;
    let waiting = queued
        .iter()
        .find(|one| one.name.stage == stage.name && one.name.job == job.name);
    html! {
        div.job {
            div.line {
                (parts::mark(job.status))
                a.grow href=(parts::log_path(run, &stage.name, &job.name)) {
                    (parts::job_title(stage, job))
                }
                span.quiet {
                    @if let Some(waiting) = waiting {
                        (waiting.why())
                    } @else if is_gate {
                        "needs approval"
                    } @else {
                        @if let Some(user) = &stage.approved_by { "approved by " (user) " · " }
                        @if let Some(agent) = &job.agent { "on " (agent) " · " }
                        @if job.attempts > 1 { "attempt " (job.attempts) " · " }
                        @if job.finished_at.is_some() || job.status == Status::Running {
                            (duration(job.started_at, job.finished_at))
                        } @else {
                            (job.status)
                        }
                    }
                }
            }
            @for remark in job.steps.iter().flat_map(|step| &step.remarks) {
                p.remark { (remark) }
            }
            @if let Some(problem) = job.problem.as_ref().filter(|_| job.status != Status::Cancelled) {
                (parts::problem(problem))
            }
        }
    }
}

fn facts(run: &Run) -> Markup {
    html! {
        section.card {
            header {
                h2 { "Inputs" }
            }
            dl {
                @for source in &run.inputs.sources {
                    dt { "Source" }
                    dd {
                        code { (source.commit.short()) }
                        @for name in source.git_ref.label().iter().chain(&source.url) { " · " (name) }
                    }
                }
                @if let Some(candidate) = &run.candidate {
                    dt { "Tag" }
                    dd {
                        (candidate.tag)
                        @match &candidate.signed_by {
                            Some(key) => {
                                ", signed by "
                                code { (key) }
                            }
                            None => ", unsigned",
                        }
                    }
                }
                @for (name, value) in &run.inputs.params {
                    dt { (name) }
                    dd { (value) }
                }
            }
        }
    }
}
