//! Finding the artifacts that a job fetches.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::scope::RunScope;
use crate::definition::{Fetch, Job, Stage};
use crate::model::artifact::{Artifact, Content};
use crate::model::run::{Run, Status};
use crate::support::names::{InnerPath, RunId};
use crate::{Problem, Result};

pub(super) struct Fetched {
    pub run: RunId,
    pub artifact: Artifact,
    /// Its path in the workspace.
    pub to: InnerPath,
}

/// A run that a job can fetch from.
struct Producer<'a> {
    /// The job's own run is borrowed, because it is large if the job is part of a matrix.
    run: Cow<'a, Run>,
    /// The number of upstream links between the job's run and this one.
    distance: usize,
    /// How many of its stages are known to have ended before the job started.
    ended_stages: usize,
}

/// Like [`resolve`], for a job that is about to use them. Their stages can no longer be rerun.
pub(super) fn take(scope: &RunScope, stage: &Stage, job: &Job) -> Result<Vec<Fetched>> {
    let fetched = resolve(scope, stage, job)?;
    let used_stages: BTreeSet<_> = fetched
        .iter()
        .filter(|one| one.run != scope.run.id)
        .map(|one| (&one.run, &one.artifact.stage))
        .collect();
    for (run, stage) in used_stages {
        scope.project.store.mark_used(run, stage, scope.run)?;
    }
    Ok(fetched)
}

/// Returns the artifacts that `job` fetches, ordered by their paths in the workspace.
pub(super) fn resolve(scope: &RunScope, stage: &Stage, job: &Job) -> Result<Vec<Fetched>> {
    if job.fetch.is_empty() {
        return Ok(Vec::new());
    }
    let producers = producers(scope, stage)?;
    let mut fetched: BTreeMap<InnerPath, Fetched> = BTreeMap::new();
    for fetch in &job.fetch {
        let locate = |problem: Problem| problem.at(&scope.definition.file, fetch.at.line);
        let (run, artifacts) = nearest(scope, &producers, fetch).map_err(locate)?;
        for artifact in artifacts {
            let below_base = artifact.path.under(fetch.path.base()).unwrap_or_default();
            let to = fetch.to.join(&below_base);
            if let Some(other) = fetched.get(&to)
                && other.artifact.file() != artifact.file()
            {
                let problem =
                    Problem::failed(format!("two different artifacts are fetched to {to}"));
                return Err(locate(problem.hint("give one of them another `to`")));
            }
            let run = run.id.clone();
            fetched.insert(to.clone(), Fetched { run, artifact, to });
        }
    }
    Ok(fetched.into_values().collect())
}

/// Returns the job's own run and all its upstream runs, nearest first.
fn producers<'a>(scope: &RunScope<'a>, stage: &Stage) -> Result<Vec<Producer<'a>>> {
    let mut found = vec![Producer {
        run: Cow::Borrowed(scope.run),
        distance: 0,
        ended_stages: scope.run.stage_index(&stage.name)?,
    }];
    let mut next = 0;
    while let Some(downstream) = found.get(next) {
        let distance = downstream.distance + 1;
        for upstream in downstream.run.inputs.upstreams.clone() {
            let known = found.iter().position(|one| one.run.id == upstream.run);
            if known.is_none() {
                found.push(Producer {
                    run: Cow::Owned(scope.project.store.run(&upstream.run)?),
                    distance,
                    ended_stages: 0,
                });
            }
            let position = known.unwrap_or(found.len() - 1);
            let producer = &mut found[position];
            if let Ok(index) = producer.run.stage_index(&upstream.stage) {
                producer.ended_stages = producer.ended_stages.max(index + 1);
            }
        }
        next += 1;
    }
    Ok(found)
}

/// Returns the nearest run that saved what `fetch` names, with those artifacts.
fn nearest<'p>(
    scope: &RunScope,
    producers: &'p [Producer],
    fetch: &Fetch,
) -> Result<(&'p Run, Vec<Artifact>)> {
    let mut best: Option<(&Producer, Vec<Artifact>)> = None;
    for producer in producers {
        if let Some(pipeline) = fetch.from.first()
            && *pipeline != producer.run.pipeline
        {
            continue;
        }
        if let Some((found, _)) = &best
            && found.distance < producer.distance
        {
            break;
        }
        let mut artifacts = scope.project.store.artifacts(&producer.run.id)?;
        artifacts.retain(|artifact| {
            fetch.path.covers(&artifact.path) && is_available(producer, artifact, fetch)
        });
        if artifacts.is_empty() {
            continue;
        }
        match &best {
            None => best = Some((producer, artifacts)),
            Some((other, theirs)) if contents(theirs) != contents(&artifacts) => {
                return Err(ambiguous(&other.run, &producer.run, fetch));
            }
            Some(_) => {}
        }
    }
    let Some((producer, artifacts)) = best else {
        return Err(Problem::failed(format!(
            "no earlier stage or upstream run saved the artifact {}",
            fetch.path
        ))
        .hint("list it under `artifacts` in a stage at or before the one that `upstream` names"));
    };
    if producer.run.purged {
        let message = format!("the artifacts of {} have been purged", producer.run.label());
        return Err(Problem::failed(message).hint("use a newer run, or raise `keep`"));
    }
    Ok((&producer.run, artifacts))
}

fn contents(artifacts: &[Artifact]) -> BTreeMap<&InnerPath, &Content> {
    let by_path = artifacts.iter().map(|one| (&one.path, &one.content));
    by_path.collect()
}

fn ambiguous(first: &Run, second: &Run, fetch: &Fetch) -> Problem {
    Problem::failed(format!(
        "both {} and {} saved {}",
        first.label(),
        second.label(),
        fetch.path
    ))
    .hint(format!(
        "choose with `{{from: {}, path: {}, to: FOLDER}}`",
        first.pipeline, fetch.path
    ))
}

/// Whether the artifact's stage has ended, and is the stage and job that `from` names, if any.
fn is_available(producer: &Producer, artifact: &Artifact, fetch: &Fetch) -> bool {
    let Ok(index) = producer.run.stage_index(&artifact.stage) else {
        return artifact.stage.is_empty();
    };
    let has_ended = index < producer.ended_stages;
    let is_from_stage = match fetch.from.get(1) {
        Some(stage) => {
            **stage == *artifact.stage
                && (has_ended || producer.run.stages[index].status == Status::Passed)
        }
        None => has_ended,
    };
    let is_from_job = fetch
        .from
        .get(2)
        .is_none_or(|job| artifact.job.split('[').next() == Some(job));
    // Otherwise a downstream run's provenance would hide the candidate's own `candidate/`.
    is_from_stage && is_from_job && (!artifact.is_provenance() || producer.run.owns_candidate())
}
