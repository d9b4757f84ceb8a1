//! What other tools read and send: webhooks, badges, CCTray and Prometheus.

use std::fmt::Write;

use axum::http::StatusCode;
use maud::{PreEscaped, html};
use shipway_pipeline::Problem;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::Filter;
use shipway_pipeline::support::host::ExposeSecret;

use crate::links::path_of;
use crate::records::Role;
use crate::services::overview::pipeline_statuses;
use crate::services::triggers::TriggerEvent;
use crate::web::webhook;
use crate::web::{HandlerResult, HttpError, Reply, Request};

/// How many runs are looked through for the last verdict.
const RECENT: u32 = 10;

pub fn health(request: &mut Request) -> HandlerResult {
    let store = &request.server.project.store;
    store.data_version()?;
    let fault = store
        .check_writable()
        .err()
        .or_else(|| request.server.resumer.store_fault());
    if let Some(problem) = fault {
        return Err(HttpError::with(StatusCode::SERVICE_UNAVAILABLE, problem));
    }
    Ok(Reply::text("text/plain", "ok\n"))
}

pub fn events(_: &mut Request) -> HandlerResult {
    Ok(Reply::events())
}

pub fn webhook(request: &mut Request) -> HandlerResult {
    let (secret, body) = (
        request
            .server
            .launcher
            .host
            .secret("SHIPWAY_WEBHOOK_SECRET")?,
        request.bytes()?,
    );
    let secret = secret
        .as_ref()
        .map(|secret| secret.expose_secret().trim())
        .filter(|secret| !secret.is_empty());
    if !secret.is_some_and(|secret| {
        webhook::is_genuine(
            secret,
            &request.headers,
            &body,
            jiff::Timestamp::now().as_second(),
        )
    }) {
        let hint = "give the sender the server's SHIPWAY_WEBHOOK_SECRET, and have it send JSON";
        return Err(HttpError::forbidden(
            Problem::failed("the webhook's signature is missing or wrong").hint(hint),
        ));
    }
    request.server.sources.send_event(TriggerEvent::Poll);
    Ok(Reply::json(
        StatusCode::ACCEPTED,
        &serde_json::json!({"ok": true}),
    ))
}

pub fn badge(request: &mut Request) -> HandlerResult {
    let (name, definition): (String, _) = (
        request.param("pipeline")?,
        request.server.branch.snapshot().definition,
    );
    let pipeline = definition.as_ref().and_then(|definition| {
        definition
            .find(&name)
            .or_else(|| definition.find(name.strip_suffix(".svg")?))
    });
    if !pipeline.is_some_and(|pipeline| pipeline.access.public_badge) {
        request.require(Role::Viewer)?;
    }
    let name = &pipeline
        .ok_or_else(|| {
            HttpError::not_found(Problem::usage(format!("there is no pipeline `{name}`")))
        })?
        .name;
    let recent = request
        .server
        .project
        .store
        .history(&Filter::newest(name, RECENT))?;
    let (word, colour) = match recent.iter().find_map(Run::has_passed) {
        Some(true) => ("passed", "#1a7f45"),
        Some(false) => ("failed", "#c0322b"),
        None => ("unknown", "#667080"),
    };
    let [left, right] = [name, word].map(|text| text.chars().count() * 7 + 14);
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg"
            width=(left + right)
            height="20"
            role="img"
            aria-label={ (name) ": " (word) }
        {
            rect width=(left + right) height="20" rx="3" fill="#39414d" {}
            rect x=(left) width=(right) height="20" rx="3" fill=(colour) {}
            g fill="#fff" font-family="Verdana,sans-serif" font-size="11" text-anchor="middle" {
                text x=(left / 2) y="14" { (name) }
                text x=(left + right / 2) y="14" { (word) }
            }
        }
    };
    Ok(Reply::text("image/svg+xml", svg.into_string()))
}

/// A project for each stage. While one runs, its `last` values are those of the run before.
pub fn cctray(request: &mut Request) -> HandlerResult {
    let definition = request.server.branch.snapshot().definition;
    let statuses = pipeline_statuses(&request.server.project.store, definition.as_deref(), RECENT)?;
    let status_in = |run: &Run, stage: &str| {
        run.stage_index(stage)
            .map_or(Status::Pending, |index| run.stages[index].status)
    };
    // A run that could not start fails its first stage.
    let verdict = |run: &Run, stage: &str, is_first: bool| match status_in(run, stage) {
        Status::Passed => Some("Success"),
        Status::Failed | Status::Cancelled => Some("Failure"),
        Status::Interrupted => Some("Exception"),
        _ => (is_first && run.status == Status::Failed).then_some("Failure"),
    };
    let xml = html! {
        (PreEscaped("<?xml version=\"1.0\" encoding=\"utf-8\"?>\n"))
        Projects {
            @for standing in &statuses {
                @let stages = standing
                    .pipeline
                    .iter()
                    .flat_map(|pipeline| &pipeline.stages)
                    .enumerate();
                @for (index, stage) in stages {
                    @let last = standing
                        .recent
                        .iter()
                        .find_map(|run| Some((run, verdict(run, &stage.name, index == 0)?)));
                    @let is_building = standing
                        .recent
                        .iter()
                        .any(|run| status_in(run, &stage.name) == Status::Running);
                    @let time = last
                        .map_or(
                            jiff::Timestamp::UNIX_EPOCH,
                            |(run, _)| run.finished_at.unwrap_or(run.started_at),
                        );
                    Project
                        name={ (standing.name) " :: " (stage.name) }
                        activity=(if is_building { "Building" } else { "Sleeping" })
                        lastBuildStatus=(last.map_or("Unknown", |(_, verdict)| verdict))
                        lastBuildLabel=[
                            last.map(|(run, _)| {
                                run.version().map_or(run.number.to_string(), String::from)
                            })
                        ]
                        lastBuildTime=(time.strftime("%Y-%m-%dT%H:%M:%SZ"))
                        webUrl={
                            (request.server.url)
                            (last.map_or("/".to_owned(), |(run, _)| path_of(run)))
                        } {}
                }
            }
        }
    };
    Ok(Reply::text("application/xml", xml.into_string()))
}

pub fn metrics(request: &mut Request) -> HandlerResult {
    let (server, definition) = (&request.server, request.server.branch.snapshot().definition);
    let statuses = pipeline_statuses(&server.project.store, definition.as_deref(), RECENT)?;
    let mut text = String::new();
    // Names and labels hold no quote or backslash, so they need no escaping.
    let mut gauge = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let _ = writeln!(
            text,
            "# HELP shipway_{name} {help}\n# TYPE shipway_{name} gauge"
        );
        for (labels, value) in samples {
            let _ = writeln!(text, "shipway_{name}{labels} {value}");
        }
    };
    let tallies = server.project.store.tallies()?;
    gauge(
        "runs",
        "Runs in the store.",
        tallies
            .iter()
            .map(|tally| {
                (
                    format!(
                        "{{pipeline=\"{}\",status=\"{}\"}}",
                        tally.pipeline, tally.status
                    ),
                    tally.runs as f64,
                )
            })
            .collect(),
    );
    let of_last_run = |value: fn(&Run) -> Option<f64>| {
        let last = statuses.iter().filter_map(|standing| {
            standing
                .recent
                .iter()
                .find(|run| run.has_passed().is_some())
        });
        last.filter_map(|run| Some((format!("{{pipeline=\"{}\"}}", run.pipeline), value(run)?)))
            .collect()
    };
    gauge(
        "last_run_passed",
        "Whether the last run with a verdict passed.",
        of_last_run(|run| run.has_passed().map(f64::from)),
    );
    gauge(
        "last_run_seconds",
        "How long that run took.",
        of_last_run(|run| {
            Some(
                run.finished_at?
                    .duration_since(run.started_at)
                    .as_secs_f64(),
            )
        }),
    );
    let single = |count: usize| vec![(String::new(), count as f64)];
    gauge(
        "unreachable_sources",
        "Repositories whose last poll failed.",
        single(server.sources.faults().len()),
    );
    let roster = server
        .fleet
        .as_ref()
        .map(|fleet| fleet.roster())
        .unwrap_or_default();
    gauge(
        "agents",
        "Agents that are connected.",
        single(roster.agents.len()),
    );
    gauge(
        "agent_jobs",
        "Jobs that agents are running.",
        single(roster.agents.iter().map(|agent| agent.running.len()).sum()),
    );
    gauge(
        "queue_depth",
        "Jobs that wait for an agent.",
        single(roster.queued.len()),
    );
    let depth = |labels: &String| {
        (
            format!("{{labels=\"{labels}\"}}"),
            roster
                .queued
                .iter()
                .filter(|job| job.labels.join(",") == *labels)
                .count() as f64,
        )
    };
    gauge(
        "queue_depth_by_labels",
        "The same, by the labels that they need.",
        roster.queues.iter().map(depth).collect(),
    );
    let _ = writeln!(
        text,
        "# HELP shipway_dispatch_seconds From queueing a job to an agent taking it.\n# TYPE shipway_dispatch_seconds summary\n\
         shipway_dispatch_seconds_sum {}\nshipway_dispatch_seconds_count {}",
        roster.waited.as_secs_f64(),
        roster.dispatched
    );
    Ok(Reply::text(
        "text/plain; version=0.0.4; charset=utf-8",
        text,
    ))
}
