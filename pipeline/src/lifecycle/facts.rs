//! Everything that a decision about a run depends on.

use std::collections::BTreeMap;

use super::journal::Writes;
use crate::definition::{Phase, Pipeline};
use crate::model::run::{Run, Status};
use crate::support::names::Name;

#[derive(Debug, Clone)]
pub struct Facts {
    /// The run that the intent is about. For a promotion that exists already, it is the stored run.
    pub run: Run,
    pub pipeline: PipelineFacts,
    /// Whether someone asked to cancel the run since it last started.
    pub is_cancel_requested: bool,
    /// Whether the run has been resumed under another definition since the caller read it.
    pub is_definition_outdated: bool,
    pub writes: Writes,
    /// For a planned run: the newest stored run with the same upstream runs and parameters.
    pub duplicate: Option<Duplicate>,
    /// The deployments with the same parameters that started a job after this one did, oldest first.
    pub later_deployments: Vec<OtherRun>,
    /// The stages whose artifacts another run has used, each with that run's label.
    pub used_stages: BTreeMap<String, String>,
    /// Who has paused the pipeline. Only a server obeys a pause.
    pub paused_by: Option<String>,
}

/// The parts of a pipeline's definition that the rules depend on.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PipelineFacts {
    pub stages: Vec<StageFacts>,
    pub has_upstream: bool,
    /// For a manual pipeline that works on an earlier build: its first upstream pipeline.
    pub promotes: Option<Name>,
    /// Whether its candidate is an upstream run's, as it has no source or release of its own.
    pub uses_upstream_build: bool,
    /// Whether it has an upload that can be dropped again.
    pub stages_uploads: bool,
    /// Whether the newest definition has removed it, or made it manual.
    pub is_withdrawn: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StageFacts {
    pub needs_approval: bool,
    pub publishes: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OtherRun {
    /// `pipeline/number`.
    pub label: String,
    pub number: u64,
    pub status: Status,
}

#[derive(Debug, Clone)]
pub struct Duplicate {
    pub run: OtherRun,
    /// Whether it may have changed something at a registry or a remote.
    pub has_written: bool,
}

impl PipelineFacts {
    pub fn of(pipeline: &Pipeline) -> Self {
        let mut stages = Vec::new();
        for stage in &pipeline.stages {
            stages.push(StageFacts {
                needs_approval: stage.needs_approval,
                publishes: stage.publishes(),
            });
        }
        let mut promotes = None;
        if pipeline.is_promotion() {
            promotes = pipeline
                .upstream
                .first()
                .map(|first| first.pipeline.clone());
        }
        Self {
            stages,
            has_upstream: !pipeline.upstream.is_empty(),
            promotes,
            uses_upstream_build: pipeline.sources.is_empty() && pipeline.release.is_none(),
            stages_uploads: pipeline
                .steps()
                .any(|step| step.phase() == Some(Phase::Stage)),
            is_withdrawn: false,
        }
    }

    pub fn publishes(&self) -> bool {
        self.stages.iter().any(|stage| stage.publishes)
    }

    /// A promotion that publishes nothing is a deployment.
    pub fn is_deployment(&self) -> bool {
        self.promotes.is_some() && !self.publishes()
    }
}
