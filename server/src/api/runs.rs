//! Reading runs.

use serde_json::{Value, json};
use shipway_pipeline::model::run::{Run, Status};

use shipway_pipeline::{Problem, Result};

use crate::client::RECORDS_HEADER;
use crate::outline::Contents;
use crate::services::definition_diff::DefinitionDiff;
use crate::view;
use crate::web::listing::filter;
use crate::web::{HandlerResult, HttpError, Reply, Request};

/// A run as the API gives it. The command line also gets the store's records, to show them as its own.
pub fn run_json(request: &Request, run: &Run) -> Result<Value> {
    let store = &request.server.project.store;
    // In this order, so that records which are called settled are not from before that.
    let is_settled = run.status != Status::Running && !store.is_owed(&run.id)?;
    let downstream = store.downstream(&run.id)?;
    let mut value = view::run(run, &downstream);
    if request.header(RECORDS_HEADER).is_some() {
        value["records"] = json!({"run": run, "downstream": downstream, "is_settled": is_settled});
    }
    Ok(value)
}

pub fn list(request: &mut Request) -> HandlerResult {
    let runs = request.server.project.store.history(&filter(request)?)?;
    Ok(Reply::ok(
        &runs
            .iter()
            .map(|run| run_json(request, run))
            .collect::<Result<_>>()?,
    ))
}

pub fn show(request: &mut Request) -> HandlerResult {
    Ok(Reply::ok(&run_json(request, &request.run()?)?))
}

pub fn definition(request: &mut Request) -> HandlerResult {
    let DefinitionDiff { file, text, change } =
        DefinitionDiff::of(&request.run()?, &request.server.project.store)?;
    Ok(Reply::ok(
        &json!({"file": file, "config": text, "diff": change.map(|(_, diff)| diff)}),
    ))
}

pub fn release(request: &mut Request) -> HandlerResult {
    let run = request.run()?;
    let none = || {
        HttpError::not_found(Problem::usage(format!(
            "{} has no release candidate",
            run.label()
        )))
    };
    let contents = Contents::of(
        &request.server.project,
        run.candidate.as_ref().ok_or_else(none)?,
    )?;
    let commits: Vec<Value> = contents.commits.iter().map(view::commit).collect();
    Ok(Reply::ok(&json!({
        "notes": contents.notes,
        "since": contents.since,
        "commits": commits,
        "has_more_commits": contents.has_more_commits,
    })))
}

pub fn artifacts(request: &mut Request) -> HandlerResult {
    let all = request.server.project.store.artifacts(&request.run()?.id)?;
    Ok(Reply::ok(&match request.header(RECORDS_HEADER) {
        Some(_) => json!(all),
        None => all.iter().map(view::artifact).collect(),
    }))
}

pub fn log(request: &mut Request) -> HandlerResult {
    let (run, stage, job): (_, String, String) = (
        request.run()?,
        request.param("stage")?,
        request.param("job")?,
    );
    let path = request.server.project.store.log_path(&run.id, &stage, &job);
    match path.exists() {
        true => Ok(Reply::file(path, "text/plain; charset=utf-8")),
        false => Err(HttpError::not_found(Problem::usage(format!(
            "{} has no log of {stage}/{job}",
            run.label()
        )))),
    }
}
