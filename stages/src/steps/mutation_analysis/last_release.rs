//! The analysis of the release that a build is compared with.

use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::step::LastRelease;
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::{Problem, Result};

use crate::reports::{Mutations, stored};

/// Returns this job's analysis of `release`, or `None` if it had none.
pub fn analysis(job: &JobContext, release: &LastRelease) -> Result<Option<Mutations>> {
    if release.build.is_none() {
        return Err(Problem::failed(format!(
            "the last release, {}, is not in this store, so there is nothing to compare with",
            release.version
        ))
        .hint(
            "name its report in `baseline`, or import its candidate; if it had none, leave \
             `max_drop` out until the next release",
        ));
    }
    let mut kept = job.history().last_release_data(release)?;
    kept.retain(|artifact| artifact.kept_as() == Some(stored::ANALYSIS));
    let is_same_job = |one: &Artifact| one.stage == job.stage_name() && one.job == job.job_name();
    // If there is none, the job may have been renamed.
    if kept.iter().any(is_same_job) {
        kept.retain(is_same_job);
    }
    Ok(stored::load(job, &kept)?.mutation)
}
