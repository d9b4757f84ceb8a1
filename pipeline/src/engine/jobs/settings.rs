//! Resolving a job of a run into the data and services that its steps are given.

use super::environment::environment;
use super::fetch::{self, Fetched};
use super::journal::is_journalled;
use super::release::release_context;
use super::scope::RunScope;
use crate::Result;
use crate::definition::{Job, JobPart, Stage, StepLocation};
use crate::lifecycle::journal_key;
use crate::model::run::Status;
use crate::project::secrets::Secrets;
use crate::step::context::StepServices;
use crate::step::{CandidateRole, FetchedArtifact, JobSettings, JobStep};

/// Resolves a job that is not about to run, such as one that is reviewed. It changes nothing.
pub(in crate::engine) fn job_settings(
    scope: &RunScope,
    secrets: &Secrets,
    stage: &Stage,
    job: &Job,
) -> Result<JobSettings> {
    with_fetched(
        scope,
        secrets,
        stage,
        job,
        fetch::resolve(scope, stage, job),
    )
}

pub(super) fn with_fetched(
    scope: &RunScope,
    secrets: &Secrets,
    stage: &Stage,
    job: &Job,
    fetched: Result<Vec<Fetched>>,
) -> Result<JobSettings> {
    let mut steps = Vec::new();
    for (index, entry) in job.steps.iter().enumerate() {
        let location = StepLocation {
            stage,
            job,
            index,
            entry,
        };
        steps.push(JobStep {
            entry: entry.clone(),
            journal_key: journal_key(scope.run, location),
            is_journalled: is_journalled(scope.pipeline, location),
        });
    }
    let in_workspace = |fetched: Fetched| FetchedArtifact {
        path: fetched.to,
        content: fetched.artifact.content,
    };
    Ok(JobSettings {
        run_label: scope.run.label(),
        definition_file: scope.definition.file.clone(),
        candidate: scope.run.candidate.clone(),
        candidate_role: CandidateRole::of(scope.definition, scope.pipeline, stage),
        pipeline_publishes: scope.pipeline.publishes(),
        part: job.part,
        shards: shard_names(stage, job),
        timeout: job.timeout,
        retries: job.retries,
        reports: job.reports.clone(),
        steps,
        environment: environment(scope, secrets, stage, job)?,
        fetched: fetched.map(|all| all.into_iter().map(in_workspace).collect()),
        awaits_artifacts: awaits_artifacts(scope, stage),
    })
}

/// Returns the services for steps that are reviewed or abandoned.
pub(in crate::engine) fn step_services<'a>(scope: &'a RunScope) -> StepServices<'a> {
    let project = scope.project;
    StepServices {
        run: &scope.run.id,
        host: &project.host,
        mirror: &project.mirror,
        blobs: project.store.blobs(),
        journal: &project.store,
        release: release_context(scope).ok(),
    }
}

/// Drops what one step has staged, and returns a description of that.
pub(in crate::engine) fn abandon_step(
    scope: &RunScope,
    secrets: &Secrets,
    location: StepLocation,
) -> Result<Option<String>> {
    if location.phase().is_none() {
        return Ok(None);
    }
    let settings = job_settings(scope, secrets, location.stage, location.job)?;
    let context = step_services(scope).step(&settings, location.index, scope.cancellation);
    let step = scope.catalog.create(&location.entry.step)?;
    step.abandon(&context)
}

/// Returns the names of the shards that `job` joins.
pub(super) fn shard_names(stage: &Stage, job: &Job) -> Vec<String> {
    if job.part != JobPart::Join {
        return Vec::new();
    }
    let shards = stage.jobs.iter().filter(|other| other.is_shard_of(job));
    shards.map(|shard| shard.name.clone()).collect()
}

/// Whether a stage before `stage` saves artifacts and has yet to pass.
fn awaits_artifacts(scope: &RunScope, stage: &Stage) -> bool {
    let stages = scope.pipeline.stages.iter().zip(&scope.run.stages);
    stages
        .take_while(|(earlier, _)| earlier.name != stage.name)
        .filter(|(_, record)| record.status != Status::Passed)
        .flat_map(|(earlier, _)| &earlier.jobs)
        .any(|job| !job.artifacts.is_empty())
}
