//! Reading runs.

use serde_json::{Value, json};
use shipway_pipeline::model::run::{Run, Status};

use shipway_pipeline::{Problem, Result};

use crate::client::RECORDS_HEADER;
use crate::outline::Contents;
use crate::services::definition_diff::Used;
use crate::view;
use crate::web::listing::filter;
use crate::web::{Answer, Call, Refusal, Reply};

/// A run as the API gives it. The command line also gets the store's records, to show them as its own.
pub fn described(call: &Call, run: &Run) -> Result<Value> {
    let store = &call.server.project.store;
    // In this order, so that records which are called settled are not from before that.
    let is_settled = run.status != Status::Running && !store.is_owed(&run.id)?;
    let downstream = store.downstream(&run.id)?;
    let mut value = view::run(run, &downstream);
    if call.header(RECORDS_HEADER).is_some() {
        value["records"] = json!({"run": run, "downstream": downstream, "is_settled": is_settled});
    }
    Ok(value)
}

pub fn list(call: &mut Call) -> Answer {
    let runs = call.server.project.store.history(&filter(call)?)?;
    Ok(Reply::ok(
        &runs
            .iter()
            .map(|run| described(call, run))
            .collect::<Result<_>>()?,
    ))
}

pub fn show(call: &mut Call) -> Answer {
    Ok(Reply::ok(&described(call, &call.run()?)?))
}

pub fn definition(call: &mut Call) -> Answer {
    let Used { file, text, change } = Used::by(&call.run()?, &call.server.project.store)?;
    Ok(Reply::ok(
        &json!({"file": file, "config": text, "diff": change.map(|(_, diff)| diff)}),
    ))
}

pub fn release(call: &mut Call) -> Answer {
    let run = call.run()?;
    let none = || {
        Refusal::not_found(Problem::usage(format!(
            "{} has no release candidate",
            run.label()
        )))
    };
    let contents = Contents::of(
        &call.server.project,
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

pub fn artifacts(call: &mut Call) -> Answer {
    let all = call.server.project.store.artifacts(&call.run()?.id)?;
    Ok(Reply::ok(&match call.header(RECORDS_HEADER) {
        Some(_) => json!(all),
        None => all.iter().map(view::artifact).collect(),
    }))
}

pub fn log(call: &mut Call) -> Answer {
    let (run, stage, job): (_, String, String) =
        (call.run()?, call.param("stage")?, call.param("job")?);
    let path = call.server.project.store.log_path(&run.id, &stage, &job);
    match path.exists() {
        true => Ok(Reply::file(path, "text/plain; charset=utf-8")),
        false => Err(Refusal::not_found(Problem::usage(format!(
            "{} has no log of {stage}/{job}",
            run.label()
        )))),
    }
}
