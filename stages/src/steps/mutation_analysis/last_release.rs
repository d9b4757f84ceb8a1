//! The release that a build is compared with.

use shipway_pipeline::model::candidate::{Candidate, Version};
use shipway_pipeline::step::context::{Job, RunScope};
use shipway_pipeline::support::names::ObjectId;
use shipway_pipeline::{Problem, Result};

use crate::reports::{Mutations, stored};

pub struct LastRelease {
    pub version: Version,
    /// `None` if only its tag is known, because it was built with another store.
    built: Option<Candidate>,
}

impl LastRelease {
    /// The highest release below this build. If it `must_know`, a shallow clone asks the remote.
    pub fn find(scope: &RunScope, must_know: bool) -> Result<Option<Self>> {
        let Some(candidate) = &scope.run.candidate else {
            return Ok(None);
        };
        let (store, tags) = (&scope.project.store, scope.tags(must_know)?);
        let tagged = tags
            .iter()
            .filter_map(|tag| Version::of_tag(&candidate.recipe.tag, tag))
            .map(|version| Self {
                version,
                built: None,
            });
        let built = store
            .released_before(candidate)?
            .into_iter()
            .map(|built| Self {
                version: built.version,
                built: Some(built),
            });
        Ok(tagged
            .chain(built)
            .filter(|release| release.version < candidate.version)
            .max_by_key(|release| (release.version, release.built.is_some())))
    }

    /// Its commit, in the mirror.
    pub fn commit(&self, scope: &RunScope) -> Result<ObjectId> {
        if let Some(built) = &self.built {
            return Ok(built.source.commit.clone());
        }
        scope.tagged(
            &scope
                .candidate()?
                .recipe
                .tag
                .replace("{version}", &self.version.to_string()),
        )
    }

    /// Its analysis by the job that `job` is now; `None` if it had none.
    pub fn analysis(&self, job: &Job) -> Result<Option<Mutations>> {
        let (scope, location) = (job.scope.run, job.scope.location);
        let store = &scope.project.store;
        let built = self.built.as_ref().ok_or_else(|| {
            Problem::failed(format!(
                "the last release, {}, is not in this store, so there is nothing to compare with",
                self.version
            ))
            .hint(
                "name its report in `baseline`, or import its candidate; if it had none, leave \
                 `max_drop` out until the next release",
            )
        })?;
        let mut runs = vec![store.run(&built.run)?];
        runs.extend(store.downstream(&built.run)?);
        let Some(run) = runs.iter().rfind(|run| run.pipeline == scope.run.pipeline) else {
            return Ok(None);
        };
        let mut kept = store.artifacts(&run.id)?;
        kept.retain(|artifact| artifact.kept_as() == Some(stored::ANALYSIS));
        let is_same_job = |artifact: &shipway_pipeline::model::artifact::Artifact| {
            *artifact.stage == *location.stage.name && artifact.job == location.job.name
        };
        if kept.iter().any(is_same_job) {
            kept.retain(is_same_job);
        } else {
            // The job may have been renamed, but not from one that is still there.
            kept.retain(|artifact| {
                !scope.pipeline.steps().any(|other| {
                    other.entry.step.is_analysis()
                        && *artifact.stage == *other.stage.name
                        && artifact.job == other.job.name
                })
            });
        }
        Ok(stored::load(store, &kept)?.mutation)
    }
}
