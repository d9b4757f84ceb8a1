//! How each pipeline stands, for the overview and the API.

use shipway_pipeline::Result;
use shipway_pipeline::definition::{Definition, Pipeline, Trigger};
use shipway_pipeline::model::run::{Run, Status};
use shipway_pipeline::store::{Filter, Store};
use shipway_pipeline::support::names::Name;

/// How many passed runs are looked through for the last deployment with each set of parameters.
const DEPLOYMENTS: u32 = 30;

pub struct PipelineStatus<'d> {
    pub name: Name,
    /// `None` for one that only history has.
    pub pipeline: Option<&'d Pipeline>,
    pub paused_by: Option<String>,
    /// Newest first.
    pub recent: Vec<Run>,
    /// The build that is its highest release.
    pub released: Option<Run>,
    /// Its last deployment with each set of parameters.
    pub deployed: Vec<Run>,
}

/// In the definition's order, each with up to `recent` runs.
pub fn pipeline_statuses<'d>(
    store: &Store,
    definition: Option<&'d Definition>,
    recent: u32,
) -> Result<Vec<PipelineStatus<'d>>> {
    let mut all: Vec<_> = definition
        .iter()
        .flat_map(|definition| &definition.pipelines)
        .map(|pipeline| (pipeline.name.clone(), Some(pipeline)))
        .collect();
    if all.is_empty() {
        all.extend(store.pipelines()?.into_iter().map(|name| (name, None)));
    }
    let status = |(name, pipeline): (Name, Option<&'d Pipeline>)| {
        let mut deployed: Vec<Run> = Vec::new();
        let deploys = |pipeline: &&Pipeline| {
            pipeline.trigger != Trigger::Automatic
                && !pipeline.upstream.is_empty()
                && !pipeline.publishes()
        };
        if pipeline.filter(deploys).is_some() {
            let mut passed = store.history(&Filter {
                status: Some(Status::Passed),
                ..Filter::newest(&name, DEPLOYMENTS)
            })?;
            // What is in place is what finished last, which a rerun of an older one may be.
            passed.sort_by_key(|run| std::cmp::Reverse(run.finished_at));
            for run in passed {
                if deployed
                    .iter()
                    .all(|newer| newer.inputs.params != run.inputs.params)
                {
                    deployed.push(run);
                }
            }
        }
        Ok(PipelineStatus {
            paused_by: store.pause(&name)?,
            recent: store.history(&Filter::newest(&name, recent))?,
            released: store.highest_released(&name)?,
            deployed,
            name,
            pipeline,
        })
    };
    all.into_iter().map(status).collect()
}
