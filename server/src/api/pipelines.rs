//! Reads the pipelines' current status and their weekly statistics.

use schemars::JsonSchema;
use serde::Serialize;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::support::names::{Name, ObjectId};

use super::json::{Json, JsonResult};
use crate::services::insights::{self, Week};
use crate::services::overview::{PipelineStatus, pipeline_statuses};
use crate::view;
use crate::web::Request;

/// The branch that the server builds, and its pipelines.
#[derive(Serialize, JsonSchema)]
pub struct Overview {
    /// Null until the server has read the branch.
    branch: Option<String>,
    /// The newest commit of the branch that the server has read.
    revision: Option<ObjectId>,
    /// Errors from polling the repositories, and from reading the branch's definition.
    faults: Vec<view::Error>,
    pipelines: Vec<Pipeline>,
}

/// The current status of a pipeline.
#[derive(Serialize, JsonSchema)]
struct Pipeline {
    name: Name,
    /// Null unless it is paused.
    paused_by: Option<String>,
    /// Its newest run.
    latest: Option<view::Run>,
    /// The run that built its highest released version.
    released: Option<view::Run>,
    /// Its last deployment with each set of parameters.
    deployed: Vec<view::Run>,
}

impl From<PipelineStatus<'_>> for Pipeline {
    fn from(status: PipelineStatus) -> Self {
        let run = |run: &Run| view::run(run, &[]);
        Self {
            name: status.name,
            paused_by: status.paused_by,
            latest: status.recent.first().map(run),
            released: status.released.as_ref().map(run),
            deployed: status.deployed.iter().map(run).collect(),
        }
    }
}

pub fn list(request: &mut Request) -> JsonResult<Overview> {
    let server = &request.server;
    let snapshot = server.branch.snapshot();
    let statuses = pipeline_statuses(&server.project.store, snapshot.definition.as_deref(), 1)?;
    let poll_errors = server.sources.faults();
    let errors = poll_errors.iter().chain(&snapshot.broken);
    Ok(Json(Overview {
        branch: snapshot.head.as_ref().map(|head| head.branch.clone()),
        revision: snapshot.head.as_ref().map(|head| head.commit.clone()),
        faults: errors.map(view::problem).collect(),
        pipelines: statuses.into_iter().map(Pipeline::from).collect(),
    }))
}

pub fn insights(request: &mut Request) -> JsonResult<Vec<Week>> {
    let now = jiff::Timestamp::now();
    Ok(Json(insights::weeks(&request.server.project, now)?))
}
