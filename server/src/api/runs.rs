//! Reading runs.

use serde_json::{Value, json};
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::{Filter, Store};
use shipway_pipeline::{Problem, Result};

use crate::client::RECORDS_HEADER;
use crate::http::{Answer, Call, Refusal, Reply};
use crate::outline::Contents;
use crate::view;

pub const PAGE_SIZE: u32 = 50;
const MAX_PAGE_SIZE: u32 = 1000;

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

/// The runs that the query asks for.
pub fn filter(call: &Call) -> Result<Filter> {
    let limit = call
        .query
        .parsed("limit")?
        .unwrap_or(PAGE_SIZE)
        .clamp(1, MAX_PAGE_SIZE);
    Ok(Filter {
        pipeline: call.query.parsed("pipeline")?,
        status: call.query.parsed("status")?,
        only_released: call.query.parsed("released")?.unwrap_or_default(),
        limit,
        skip: call.page(limit)?.1,
    })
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

/// A run's definition, with its secrets masked.
pub struct Used {
    pub file: String,
    pub text: String,
    /// The run before, and a unified diff from its definition.
    pub change: Option<(Run, String)>,
}

impl Used {
    pub fn by(run: &Run, store: &Store) -> Result<Self> {
        let read = |run: &Run| store.masked_definition_text(run);
        let (file, text) = read(run)?;
        let compare = |before: Run| {
            let old = read(&before)?.1;
            let diff = similar::TextDiff::configure()
                .timeout(std::time::Duration::from_secs(1))
                .diff_lines(&old, &text)
                .unified_diff()
                .to_string();
            Ok::<_, Problem>((before, diff))
        };
        let change = store.before(run)?.map(compare).transpose()?;
        Ok(Self { file, text, change })
    }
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
