//! Acting on runs and pipelines. Each answers as soon as its run has started.

use axum::http::StatusCode;
use serde_json::json;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::support::problem::Kind;

use super::runs::described;
use crate::requests::Promote;
use crate::services::actions::Promoted;
use crate::view;
use crate::web::{Answer, Call, Reply};

fn accepted(call: &Call, run: &Run) -> Answer {
    Ok(Reply::json(StatusCode::ACCEPTED, &described(call, run)?))
}

pub fn trigger(call: &mut Call) -> Answer {
    let asked = call.json()?;
    match call.operator()?.trigger(call.pipeline(), asked)? {
        Some(run) => accepted(call, &run),
        None => Ok(Reply::ok(&json!(null))),
    }
}

pub fn promote(call: &mut Call) -> Answer {
    let (asked, selector): (Promote, _) = (call.json()?, call.selector()?);
    if asked.to.is_none() || call.pipeline().is_some() {
        call.run()?;
    }
    if asked.abandon && !asked.dry_run {
        let (run, dropped) = call.operator()?.abandon(selector, &asked)?;
        let mut answer = described(call, &run)?;
        answer["dropped"] = json!(dropped);
        return Ok(Reply::ok(&answer));
    }
    let is_dry_run = asked.dry_run;
    let Promoted { run, outline } = call.operator()?.promote(selector, asked)?;
    let status = match &run.problem {
        _ if is_dry_run || outline.is_done => StatusCode::OK,
        None => StatusCode::ACCEPTED,
        Some(problem) if problem.kind == Kind::Usage => StatusCode::BAD_REQUEST,
        Some(_) => StatusCode::CONFLICT,
    };
    let mut answer = described(call, &run)?;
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

pub fn approve(call: &mut Call) -> Answer {
    let asked = call.json()?;
    accepted(call, &call.operator()?.resume(call.run()?, asked, false)?)
}

pub fn rerun(call: &mut Call) -> Answer {
    let asked = call.json()?;
    accepted(call, &call.operator()?.resume(call.run()?, asked, true)?)
}

pub fn cancel(call: &mut Call) -> Answer {
    accepted(call, &call.operator()?.cancel(&call.run()?)?)
}

pub fn pause(call: &mut Call) -> Answer {
    set_paused(call, true)
}

pub fn unpause(call: &mut Call) -> Answer {
    set_paused(call, false)
}

fn set_paused(call: &Call, is_paused: bool) -> Answer {
    let pipeline: String = call.param("pipeline")?;
    call.operator()?.set_paused(&pipeline, is_paused)?;
    Ok(Reply::ok(
        &json!({"pipeline": pipeline, "paused": is_paused}),
    ))
}
