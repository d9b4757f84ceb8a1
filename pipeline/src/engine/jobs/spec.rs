//! All that an agent is told about one job, and running the job from that alone.
//!
//! The agent builds a small history in memory from it, so the job runner is the command line's own.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::fetch;
use crate::definition::{Job, Stage};
use crate::engine::Options;
use crate::engine::jobs::worktrees::worktrees_of;
use crate::git::Worktree;
use crate::model::artifact::Artifact;
use crate::model::candidate::{Candidate, Version};
use crate::model::choices::Unknown;
use crate::model::event::Listener;
use crate::model::run::{JobRecord, Run};
use crate::project::secrets::Secrets;
use crate::project::transfer::{self, Carried};
use crate::project::{Project, SourceMode};
use crate::step::context::RunScope;
use crate::step::releaser::{Releaser, Signer};
use crate::step::{Catalog, Needs};
use crate::store::{Filter, JournalWatch};
use crate::support::host::GivenSecret;
use crate::support::names::{Digest, Name, ObjectId, RunId, Variable};
use crate::support::process::CancellationToken;
use crate::{Problem, Result};

/// How many earlier runs lend their figures to a trend.
const RECENT_RUNS: u32 = 30;

#[derive(Serialize, Deserialize)]
pub struct JobSpec {
    pub run: RunId,
    pub pipeline: Name,
    pub number: u64,
    pub stage: Name,
    pub job: String,
    /// The commits and tags that the job needs, and where their history is cut off.
    pub objects: Vec<ObjectId>,
    pub edge: Vec<ObjectId>,
    /// The fingerprint of the key that the server signs with, if the job may ask it to.
    pub key: Option<String>,
    runs: Vec<Carried>,
    worktrees: Vec<Worktree>,
    last_tag: Option<(String, ObjectId)>,
    secrets: BTreeMap<Variable, String>,
    unknown: Option<Unknown>,
}

#[derive(Serialize, Deserialize)]
pub struct JobResult {
    pub record: JobRecord,
    pub artifacts: Vec<Artifact>,
    /// Keeps `gc` from those artifacts until they are recorded.
    #[serde(skip)]
    pub hold: Option<crate::support::lock::Lock>,
}

/// What an agent brings to a job.
pub struct Tools<'a> {
    pub catalog: &'a Catalog,
    pub releaser: &'a dyn Releaser,
    pub listener: &'a dyn Listener,
    pub signer: Option<Arc<dyn Signer>>,
    /// The file for this attempt's log.
    pub log: &'a Path,
    pub on_journal: JournalWatch,
    pub cancellation: CancellationToken,
}

impl JobSpec {
    pub(in crate::engine) fn new(
        scope: &RunScope,
        stage: &Stage,
        job: &Job,
        secrets: &Secrets,
        signer: Option<&dyn Signer>,
    ) -> Result<Self> {
        let (project, run) = (scope.project, scope.run);
        let needs =
            |what: fn(Needs) -> bool| job.steps.iter().any(|entry| what(entry.step.needs()));
        let last_release = if needs(|needs| needs.history) {
            last_release(scope)?
        } else {
            None
        };
        let last_tag = if needs(|needs| needs.last_release) {
            last_tag(scope, last_release.as_ref())?
        } else {
            None
        };
        let mut runs = if needs(|needs| needs.history) {
            earlier_runs(scope, last_release.as_ref())?
        } else {
            Vec::new()
        };
        let family = transfer::upstream_first(
            project
                .store
                .upstream(run)?
                .into_iter()
                .chain([run.clone()])
                .collect(),
        );
        runs.retain(|earlier| family.iter().all(|member| member.id != earlier.id));
        runs.extend(family);

        let fetched = fetch::take(scope, stage, job)?;
        let carry = |mut other: Run| {
            let mut artifacts: Vec<Artifact> = fetched
                .iter()
                .filter(|one| one.run == other.id)
                .map(|one| one.artifact.clone())
                .collect();
            let is_of_last_release = other
                .candidate
                .as_ref()
                .zip(last_release.as_ref())
                .is_some_and(|(own, last)| own.run == last.run);
            if needs(|needs| needs.history) && (other.id == run.id || is_of_last_release) {
                let is_data = |artifact: &Artifact| {
                    artifact
                        .kept_as()
                        .is_some_and(|name| name.ends_with(".json") && !name.contains('/'))
                };
                artifacts.extend(
                    project
                        .store
                        .artifacts(&other.id)?
                        .into_iter()
                        .filter(is_data),
                );
            }
            for record in &mut other.stages {
                // A large matrix would otherwise be sent whole with each of its jobs.
                let most_tried = record
                    .jobs
                    .iter()
                    .max_by_key(|job| job.attempts)
                    .map(|job| job.name.clone());
                record.jobs.retain(|job| {
                    !job.measures.is_empty() || Some(&job.name) == most_tried.as_ref()
                });
            }
            let (definition_file, definition) = project.store.definition_text(&other)?;
            let journal = if other.id == run.id {
                project.store.journal_rows(&run.id)?
            } else {
                Vec::new()
            };
            Ok(Carried {
                run: other,
                definition_file,
                definition,
                artifacts,
                journal,
                used: Default::default(),
            })
        };
        let trees = project.worktrees(scope.cancellation);
        let worktrees: Vec<Worktree> = worktrees_of(scope)?
            .iter()
            .map(|tree| trees.for_elsewhere(tree))
            .collect();
        let objects = (worktrees.iter().map(|tree| &tree.commit))
            .chain(run.candidate.iter().map(|candidate| &candidate.tag_object))
            .chain(last_release.iter().map(|last| &last.source.commit))
            .chain(last_tag.iter().map(|(_, object)| object))
            .chain(worktrees.iter().flat_map(|tree| tree.tags.values()));
        let of_steps = job
            .steps
            .iter()
            .flat_map(|entry| entry.values())
            .filter_map(|value| value.secret());
        let secret =
            |name: &Variable| Ok((name.clone(), secrets.get(name, &run.pipeline)?.to_owned()));
        Ok(Self {
            run: run.id.clone(),
            pipeline: run.pipeline.clone(),
            number: run.number,
            stage: stage.name.clone(),
            job: job.name.clone(),
            objects: objects.cloned().collect(),
            edge: project.mirror.edge(),
            key: signer.map(Signer::fingerprint),
            runs: runs.into_iter().map(carry).collect::<Result<_>>()?,
            worktrees,
            last_tag,
            secrets: job
                .secrets
                .iter()
                .chain(of_steps)
                .map(secret)
                .collect::<Result<_>>()?,
            unknown: scope.options.unknown,
        })
    }

    /// `pipeline/number stage/job`.
    pub fn label(&self) -> String {
        format!(
            "{}/{} {}/{}",
            self.pipeline, self.number, self.stage, self.job
        )
    }

    /// The artifacts that the job may read.
    pub fn blobs(&self) -> BTreeSet<&Digest> {
        let artifacts = self.runs.iter().flat_map(|carried| &carried.artifacts);
        artifacts
            .filter_map(|artifact| Some(artifact.file()?.0))
            .collect()
    }

    /// Runs the job in `home`, which must already have its objects and blobs.
    pub fn execute(&self, home: &Project, tools: Tools) -> Result<JobResult> {
        let mut project = home.with_store(
            home.store
                .scratch()?
                .for_one_job(tools.log, tools.on_journal),
        );
        project.store.adopt(&self.runs)?;
        project.source_mode = SourceMode::Agent {
            worktrees: self.worktrees.clone(),
            last_tag: self.last_tag.clone(),
        };
        let given = |(name, value): (&Variable, &String)| GivenSecret {
            name: name.clone(),
            value: Ok(value.clone().into()),
            pipelines: None,
        };
        project.host = home
            .host
            .with_secrets(self.secrets.iter().map(given).collect());

        let run = project.store.run(&self.run)?;
        let definition = project.store.definition(&run, tools.catalog)?;
        let pipeline = definition.pipeline(&run.pipeline)?;
        let stage = pipeline
            .stages
            .iter()
            .find(|stage| stage.name == self.stage);
        let (stage, job) = stage
            .and_then(|stage| Some((stage, stage.jobs.iter().find(|job| job.name == self.job)?)))
            .ok_or_else(|| {
                Problem::failed(format!("the definition has no job {}", self.label()))
            })?;
        let options = Options {
            unknown: self.unknown,
            ..Options::default()
        };
        let secrets = Secrets::gather(&definition, &[], &project.host)?;
        let scope = RunScope {
            project: &project,
            catalog: tools.catalog,
            definition: &definition,
            pipeline,
            run: &run,
            options: &options,
            cancellation: &tools.cancellation,
        };
        let runner = super::job::JobRunner {
            listener: tools.listener,
            releaser: tools.releaser,
            secrets: &secrets,
        };
        let record = runner.run_job(scope, stage, job, &JobRecord::default(), tools.signer)?;
        let mut artifacts = project.store.artifacts(&run.id)?;
        artifacts.retain(|artifact| *artifact.stage == *self.stage && artifact.job == self.job);
        Ok(JobResult {
            record,
            artifacts,
            hold: None,
        })
    }
}

/// The highest release below this build that the store has.
fn last_release(scope: &RunScope) -> Result<Option<Candidate>> {
    let (store, Some(candidate)) = (&scope.project.store, &scope.run.candidate) else {
        return Ok(None);
    };
    store.released_before(candidate)
}

/// The highest release below this build, if only its tag is known.
fn last_tag(scope: &RunScope, stored: Option<&Candidate>) -> Result<Option<(String, ObjectId)>> {
    let Some(candidate) = &scope.run.candidate else {
        return Ok(None);
    };
    let versions = scope
        .tags(true)?
        .into_iter()
        .filter_map(|tag| Some((Version::of_tag(&candidate.recipe.tag, &tag)?, tag)));
    let is_between = |version: Version| {
        version < candidate.version && stored.is_none_or(|stored| stored.version < version)
    };
    let highest = versions.filter(|(version, _)| is_between(*version)).max();
    highest
        .map(|(_, tag)| Ok((tag.clone(), scope.tagged(&tag)?)))
        .transpose()
}

/// The pipeline's recent runs and those of the last release, oldest first, cut loose from their upstreams.
fn earlier_runs(scope: &RunScope, last_release: Option<&Candidate>) -> Result<Vec<Run>> {
    let store = &scope.project.store;
    let mut runs = store.history(&Filter::newest(&scope.run.pipeline, RECENT_RUNS))?;
    if let Some(last) = last_release {
        runs.push(store.run(&last.run)?);
        runs.extend(
            store
                .downstream(&last.run)?
                .into_iter()
                .filter(|run| run.pipeline == scope.run.pipeline),
        );
    }
    runs.sort_by(|one, other| (one.started_at, &one.id).cmp(&(other.started_at, &other.id)));
    runs.dedup_by(|one, other| one.id == other.id);
    runs.iter_mut().for_each(|run| run.inputs.upstreams.clear());
    Ok(runs)
}
