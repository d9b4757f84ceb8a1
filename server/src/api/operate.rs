//! Acting on runs and pipelines. Each answers as soon as its run has started.

use axum::http::StatusCode;
use serde_json::json;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::support::problem::Kind;

use super::runs::run_json;
use crate::requests::Promote;
use crate::services::actions::PromotionOutcome;
use crate::view;
use crate::web::{HandlerResult, Reply, Request};

fn accepted(request: &Request, run: &Run) -> HandlerResult {
    Ok(Reply::json(StatusCode::ACCEPTED, &run_json(request, run)?))
}

pub fn trigger(request: &mut Request) -> HandlerResult {
    let asked = request.json()?;
    match request.operator()?.trigger(request.pipeline(), asked)? {
        Some(run) => accepted(request, &run),
        None => Ok(Reply::ok(&json!(null))),
    }
}

pub fn promote(request: &mut Request) -> HandlerResult {
    let (asked, selector): (Promote, _) = (request.json()?, request.selector()?);
    if asked.to.is_none() || request.pipeline().is_some() {
        request.run()?;
    }
    if asked.abandon && !asked.dry_run {
        let (run, dropped) = request.operator()?.abandon(selector, &asked)?;
        let mut answer = run_json(request, &run)?;
        answer["dropped"] = json!(dropped);
        return Ok(Reply::ok(&answer));
    }
    let is_dry_run = asked.dry_run;
    let PromotionOutcome { run, outline } = request.operator()?.promote(selector, asked)?;
    let status = match &run.problem {
        _ if is_dry_run || outline.is_done => StatusCode::OK,
        None => StatusCode::ACCEPTED,
        Some(problem) if problem.kind == Kind::Usage => StatusCode::BAD_REQUEST,
        Some(_) => StatusCode::CONFLICT,
    };
    let mut answer = run_json(request, &run)?;
    let commits: Vec<_> = outline.contents.commits.iter().map(view::commit).collect();
    answer["plan"] = json!({
        "title": outline.title,
        "publishes": outline.publishes,
        "done": outline.is_done,
        "notes": outline.contents.notes,
        "commits": commits,
        "actions": outline.actions,
    });
    if let Some(records) = answer.get_mut("records") {
        records["outline"] = json!(outline);
    }
    Ok(Reply::json(status, &answer))
}

pub fn approve(request: &mut Request) -> HandlerResult {
    let asked = request.json()?;
    accepted(
        request,
        &request.operator()?.resume(request.run()?, asked, false)?,
    )
}

pub fn rerun(request: &mut Request) -> HandlerResult {
    let asked = request.json()?;
    accepted(
        request,
        &request.operator()?.resume(request.run()?, asked, true)?,
    )
}

pub fn cancel(request: &mut Request) -> HandlerResult {
    accepted(request, &request.operator()?.cancel(&request.run()?)?)
}

pub fn pause(request: &mut Request) -> HandlerResult {
    set_paused(request, true)
}

pub fn unpause(request: &mut Request) -> HandlerResult {
    set_paused(request, false)
}

fn set_paused(request: &Request, is_paused: bool) -> HandlerResult {
    let pipeline: String = request.param("pipeline")?;
    request.operator()?.set_paused(&pipeline, is_paused)?;
    Ok(Reply::ok(
        &json!({"pipeline": pipeline, "paused": is_paused}),
    ))
}
