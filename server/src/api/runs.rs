//! Reads runs, and their definitions, release notes, artifacts and logs.

use schemars::JsonSchema;
use serde::Serialize;
use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::{Problem, Result};

use super::json::{Json, JsonResult};
use crate::client::RECORDS_HEADER;
use crate::outline::{Contents, Outline};
use crate::services::definition_diff::DefinitionDiff;
use crate::view;
use crate::web::listing::filter;
use crate::web::{HandlerResult, HttpError, Reply, Request};

/// A run, with the extra data that the command line asks for. That is not part of the public API.
#[derive(Serialize)]
pub struct RunResponse {
    #[serde(flatten)]
    run: view::Run,
    #[serde(skip_serializing_if = "Option::is_none")]
    records: Option<Box<Records>>,
}

/// The store's records, from which the command line shows a remote run as it would a local one.
#[derive(Serialize)]
struct Records {
    run: Run,
    downstream: Vec<Run>,
    /// Whether the run has ended, and every downstream run that it triggers has started.
    is_settled: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    outline: Option<Outline>,
}

impl RunResponse {
    pub fn new(request: &Request, run: Run) -> Result<Self> {
        let store = &request.server.project.store;
        // This is read first, so that a settled run's list of downstream runs is complete.
        let is_settled = run.status != Status::Running && !store.is_unsettled(&run.id)?;
        let downstream = store.downstream(&run.id)?;
        let mut response = Self {
            run: view::run(&run, &downstream),
            records: None,
        };
        if wants_records(request) {
            response.records = Some(Box::new(Records {
                run,
                downstream,
                is_settled,
                outline: None,
            }));
        }
        Ok(response)
    }

    pub fn with_outline(mut self, outline: Outline) -> Self {
        if let Some(records) = &mut self.records {
            records.outline = Some(outline);
        }
        self
    }
}

impl JsonSchema for RunResponse {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        view::Run::schema_name()
    }

    fn schema_id() -> std::borrow::Cow<'static, str> {
        view::Run::schema_id()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        view::Run::json_schema(generator)
    }
}

/// The definition that a run used. Secrets are masked.
#[derive(Serialize, JsonSchema)]
pub struct RunDefinition {
    /// The name of the file.
    file: String,
    /// The text of the file.
    config: String,
    /// A unified diff from the previous run's definition. Null for the first run.
    diff: Option<String>,
}

/// What a release candidate contains.
#[derive(Serialize, JsonSchema)]
pub struct Release {
    /// The release notes, in Markdown.
    notes: String,
    /// The version of the previous release, if there is one.
    since: Option<String>,
    /// The newest commits since the previous release, at most 100.
    commits: Vec<view::Commit>,
    /// Whether `commits` leaves out older ones.
    has_more_commits: bool,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
pub enum Artifacts {
    Public(Vec<view::Artifact>),
    /// For the command line.
    #[schemars(skip)]
    Records(Vec<Artifact>),
}

fn wants_records(request: &Request) -> bool {
    request.header(RECORDS_HEADER).is_some()
}

pub fn list(request: &mut Request) -> JsonResult<Vec<RunResponse>> {
    let runs = request.server.project.store.history(&filter(request)?)?;
    let responses = runs.into_iter().map(|run| RunResponse::new(request, run));
    Ok(Json(responses.collect::<Result<_>>()?))
}

pub fn show(request: &mut Request) -> JsonResult<RunResponse> {
    Ok(Json(RunResponse::new(request, request.run()?)?))
}

pub fn definition(request: &mut Request) -> JsonResult<RunDefinition> {
    let found = DefinitionDiff::of(&request.run()?, &request.server.project.store)?;
    Ok(Json(RunDefinition {
        file: found.file,
        config: found.text,
        diff: found.change.map(|(_, diff)| diff),
    }))
}

pub fn release(request: &mut Request) -> JsonResult<Release> {
    let run = request.run()?;
    let Some(candidate) = &run.candidate else {
        let message = format!("{} has no release candidate", run.label());
        return Err(HttpError::not_found(Problem::usage(message)));
    };
    let contents = Contents::of(&request.server.project, candidate)?;
    Ok(Json(Release {
        notes: contents.notes,
        since: contents.since.map(String::from),
        commits: contents.commits.iter().map(view::commit).collect(),
        has_more_commits: contents.has_more_commits,
    }))
}

pub fn artifacts(request: &mut Request) -> JsonResult<Artifacts> {
    let all = request.server.project.store.artifacts(&request.run()?.id)?;
    if wants_records(request) {
        return Ok(Json(Artifacts::Records(all)));
    }
    let public = all.iter().map(view::artifact).collect();
    Ok(Json(Artifacts::Public(public)))
}

pub fn log(request: &mut Request) -> HandlerResult {
    let run = request.run()?;
    let stage: String = request.param("stage")?;
    let job: String = request.param("job")?;
    let path = request.server.project.store.log_path(&run.id, &stage, &job);
    if !path.exists() {
        let message = format!("{} has no log of {stage}/{job}", run.label());
        return Err(HttpError::not_found(Problem::usage(message)));
    }
    Ok(Reply::file(path, "text/plain; charset=utf-8"))
}
