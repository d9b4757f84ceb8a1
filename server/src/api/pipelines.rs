//! Reading how the pipelines stand.

use serde_json::{Value, json};
use shipway_pipeline::model::run::Run;

use crate::services::overview::{PipelineStatus, pipeline_statuses};
use crate::view;
use crate::web::{HandlerResult, Reply, Request};

pub fn list(request: &mut Request) -> HandlerResult {
    let (server, snapshot) = (&request.server, request.server.branch.snapshot());
    let run = |run: &Run| view::run(run, &[]);
    let pipeline = |status: &PipelineStatus| {
        json!({
            "name": status.name,
            "paused_by": status.paused_by,
            "latest": status.recent.first().map(run),
            "released": status.released.as_ref().map(run),
            "deployed": status.deployed.iter().map(run).collect::<Value>(),
        })
    };
    let statuses = pipeline_statuses(&server.project.store, snapshot.definition.as_deref(), 1)?;
    let faults = server.sources.faults();
    Ok(Reply::ok(&json!({
        "branch": snapshot.head.as_ref().map(|head| &head.branch),
        "revision": snapshot.head.as_ref().map(|head| &head.commit),
        "faults": faults.iter().chain(&snapshot.broken).map(view::problem).collect::<Value>(),
        "pipelines": statuses.iter().map(pipeline).collect::<Value>(),
    })))
}

pub fn insights(request: &mut Request) -> HandlerResult {
    Ok(Reply::ok(&json!(crate::services::insights::weeks(
        &request.server.project,
        jiff::Timestamp::now()
    )?)))
}
