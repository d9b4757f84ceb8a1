//! Finding the artifacts that a job fetches.

use std::collections::{BTreeMap, BTreeSet};

use crate::definition::{Fetch, Job, Stage};
use crate::model::artifact::Artifact;
use crate::model::run::{Run, Status};
use crate::step::context::RunScope;
use crate::support::names::{InnerPath, RunId};
use crate::{Problem, Result};

pub struct Fetched {
    pub run: RunId,
    pub artifact: Artifact,
    /// Its path in the workspace.
    pub to: InnerPath,
}

/// A run that a job can fetch from.
struct Producer {
    run: Run,
    distance: usize,
    /// How many of its stages are known to have ended before the job began.
    stages: usize,
}

/// Like [`resolve`], for a job that is about to use them: their stages can no longer be rerun.
pub fn take(scope: &RunScope, stage: &Stage, job: &Job) -> Result<Vec<Fetched>> {
    let fetched = resolve(scope, stage, job)?;
    let from_others = fetched.iter().filter(|one| one.run != scope.run.id);
    for (run, stage) in from_others
        .map(|one| (&one.run, &one.artifact.stage))
        .collect::<BTreeSet<_>>()
    {
        scope.project.store.mark_used(run, stage, scope.run)?;
    }
    Ok(fetched)
}

pub fn resolve(scope: &RunScope, stage: &Stage, job: &Job) -> Result<Vec<Fetched>> {
    if job.fetch.is_empty() {
        return Ok(Vec::new());
    }
    let producers = producers(scope, stage)?;
    let mut fetched: BTreeMap<InnerPath, Fetched> = BTreeMap::new();
    for fetch in &job.fetch {
        let locate = |problem: Problem| problem.at(&scope.definition.file, fetch.at.line);
        let (run, artifacts) = nearest(scope, &producers, fetch).map_err(locate)?;
        for artifact in artifacts {
            let to = fetch
                .to
                .join(&artifact.path.under(fetch.path.base()).unwrap_or_default());
            if fetched
                .get(&to)
                .is_some_and(|other| other.artifact.file() != artifact.file())
            {
                return Err(locate(
                    Problem::failed(format!("two different artifacts are fetched to {to}"))
                        .hint("give one of them another `to`"),
                ));
            }
            fetched.insert(
                to.clone(),
                Fetched {
                    run: run.id.clone(),
                    artifact,
                    to,
                },
            );
        }
    }
    Ok(fetched.into_values().collect())
}

fn producers(scope: &RunScope, stage: &Stage) -> Result<Vec<Producer>> {
    let mut found = vec![Producer {
        run: scope.run.clone(),
        distance: 0,
        stages: scope.run.stage_index(&stage.name)?,
    }];
    let mut next = 0;
    while let Some(Producer { run, distance, .. }) = found.get(next) {
        let distance = distance + 1;
        for upstream in run.inputs.upstreams.clone() {
            if !found.iter().any(|known| known.run.id == upstream.run) {
                found.push(Producer {
                    run: scope.project.store.run(&upstream.run)?,
                    distance,
                    stages: 0,
                });
            }
            for producer in found
                .iter_mut()
                .filter(|known| known.run.id == upstream.run)
            {
                producer.stages = producer.stages.max(
                    producer
                        .run
                        .stage_index(&upstream.stage)
                        .map_or(0, |index| index + 1),
                );
            }
        }
        next += 1;
    }
    Ok(found)
}

fn nearest<'p>(
    scope: &RunScope,
    producers: &'p [Producer],
    fetch: &Fetch,
) -> Result<(&'p Run, Vec<Artifact>)> {
    let mut best: Option<(&Producer, Vec<Artifact>)> = None;
    for producer in producers.iter().filter(|producer| {
        fetch
            .from
            .first()
            .is_none_or(|pipeline| *pipeline == producer.run.pipeline)
    }) {
        if best
            .as_ref()
            .is_some_and(|(best, _)| best.distance < producer.distance)
        {
            break;
        }
        let mut artifacts = scope.project.store.artifacts(&producer.run.id)?;
        artifacts.retain(|artifact| {
            fetch.path.covers(&artifact.path) && offers(producer, artifact, fetch)
        });
        let contents = |artifacts: &[Artifact]| {
            artifacts
                .iter()
                .map(|one| (one.path.clone(), one.content.clone()))
                .collect::<BTreeMap<_, _>>()
        };
        match &best {
            _ if artifacts.is_empty() => {}
            None => best = Some((producer, artifacts)),
            Some((other, theirs)) if contents(theirs) != contents(&artifacts) => {
                return Err(Problem::failed(format!(
                    "both {} and {} saved {}",
                    other.run.label(),
                    producer.run.label(),
                    fetch.path
                ))
                .hint(format!(
                    "choose with `{{from: {}, path: {}, to: FOLDER}}`",
                    other.run.pipeline, fetch.path
                )));
            }
            Some(_) => {}
        }
    }
    match best {
        Some((producer, _)) if producer.run.purged => Err(Problem::failed(format!(
            "the artifacts of {} have been purged",
            producer.run.label()
        ))
        .hint("use a newer run, or raise `keep`")),
        Some((producer, artifacts)) => Ok((&producer.run, artifacts)),
        None => Err(Problem::failed(format!(
            "no earlier stage or upstream run saved the artifact {}",
            fetch.path
        ))
        .hint("list it under `artifacts` in a stage at or before the one that `upstream` names")),
    }
}

fn offers(producer: &Producer, artifact: &Artifact, fetch: &Fetch) -> bool {
    let Ok(index) = producer.run.stage_index(&artifact.stage) else {
        return artifact.stage.is_empty();
    };
    let has_ended = match fetch.from.get(1) {
        Some(stage) => {
            **stage == *artifact.stage
                && (index < producer.stages || producer.run.stages[index].status == Status::Passed)
        }
        None => index < producer.stages,
    };
    let is_from_job = fetch
        .from
        .get(2)
        .is_none_or(|job| artifact.job.split('[').next() == Some(job));
    // Otherwise a downstream run's provenance would hide the candidate's own `candidate/`.
    has_ended && is_from_job && (!artifact.is_provenance() || producer.run.owns_candidate())
}
