//! Building a job's spec from the store, when the job starts.

use std::time::Instant;

use super::fetch;
use super::history::StoredHistory;
use super::scope::RunScope;
use super::settings::{self, job_settings};
use super::worktrees::worktrees_of;
use crate::Result;
use crate::definition::{Effect, Job, Phase, Stage};
use crate::executor::JobSpec;
use crate::git::Worktree;
use crate::model::run::Status;
use crate::project::secrets::Secrets;
use crate::step::releaser::Signer;
use crate::step::{HistorySnapshot, JobSettings};

/// Builds the spec of a job that runs in this process, starting with the attempt `attempt`.
///
/// The stages of other runs that it fetches from can no longer be rerun afterwards.
pub(super) fn local_spec(
    scope: &RunScope,
    secrets: &Secrets,
    stage: &Stage,
    job: &Job,
    attempt: u32,
) -> Result<JobSpec> {
    let run = scope.run;
    let started = Instant::now();
    let worktrees = worktrees(scope, job);
    let time_used = started.elapsed();
    let fetched = fetch::take(scope, stage, job)?;
    Ok(JobSpec {
        run: run.id.clone(),
        pipeline: run.pipeline.clone(),
        number: run.number,
        stage: stage.name.clone(),
        job: job.name.clone(),
        attempt,
        settings: settings::with_fetched(scope, secrets, stage, job, Ok(fetched))?,
        staging_jobs: staging_jobs(scope, secrets, job)?,
        worktrees,
        time_used,
        cache: job.cache.clone(),
        artifacts: job.artifacts.clone(),
        tabs: job.tabs.clone(),
        unknown: scope.options.unknown,
        objects: Vec::new(),
        shallow_commits: Vec::new(),
        key: None,
        journal: Vec::new(),
        history: HistorySnapshot::default(),
    })
}

/// Adds to a local spec what an agent cannot look up for itself.
pub(super) fn complete_for_agent(
    spec: &mut JobSpec,
    scope: &RunScope,
    stage: &Stage,
    job: &Job,
    signer: Option<&dyn Signer>,
) -> Result<()> {
    let project = scope.project;
    if job.steps.iter().any(|entry| entry.step.needs().history) {
        let history = StoredHistory {
            scope: *scope,
            stage,
            job,
        };
        spec.history = HistorySnapshot::of(&history, history.needs_last_release())?;
    }

    spec.journal = project.store.journal_rows(&spec.run)?;
    spec.journal
        .retain(|row| row.belongs_to(&stage.name, &job.name) || row.exported_variable().is_some());

    let worktrees = project.worktrees(scope.cancellation);
    let trees = spec.worktrees.as_mut().map_err(|problem| problem.clone())?;
    for tree in trees.iter_mut() {
        *tree = worktrees.for_elsewhere(tree);
    }
    let commits = trees.iter().map(|tree| &tree.commit);
    let candidate_tag = scope.run.candidate.iter().map(|one| &one.tag_object);
    let other_tags = trees.iter().flat_map(|tree| tree.tags.values());
    spec.objects = commits
        .chain(candidate_tag)
        .chain(spec.history.object())
        .chain(other_tags)
        .cloned()
        .collect();
    spec.shallow_commits = project.mirror.edge();
    spec.key = signer.map(Signer::fingerprint);
    Ok(())
}

/// This may fetch submodules, so the job's `timeout` and `retries` apply to it.
fn worktrees(scope: &RunScope, job: &Job) -> Result<Vec<Worktree>> {
    let needs_source =
        !job.artifacts.is_empty() || job.steps.iter().any(|entry| entry.step.needs().source);
    if !needs_source {
        return Ok(Vec::new());
    }
    let timed = match job.timeout {
        Some(limit) => scope.cancellation.with_timeout(limit),
        None => scope.cancellation.clone(),
    };
    let scope = RunScope {
        cancellation: &timed,
        ..*scope
    };
    for _ in 0..job.retries {
        match worktrees_of(&scope) {
            Err(problem) if Status::after(&problem) == Status::Failed && timed.check().is_ok() => {}
            result => return result,
        }
    }
    worktrees_of(&scope)
}

/// If `job` publishes staged uploads, returns the jobs that stage them.
fn staging_jobs(scope: &RunScope, secrets: &Secrets, job: &Job) -> Result<Vec<JobSettings>> {
    let has_step = |job: &Job, phase| {
        let mut steps = job.steps.iter();
        steps.any(|entry| entry.step.effect() == Effect::Publishes(phase))
    };
    let mut jobs = Vec::new();
    if !has_step(job, Phase::Publish) {
        return Ok(jobs);
    }
    for stage in &scope.pipeline.stages {
        for other in &stage.jobs {
            if has_step(other, Phase::Stage) {
                jobs.push(job_settings(scope, secrets, stage, other)?);
            }
        }
    }
    Ok(jobs)
}
