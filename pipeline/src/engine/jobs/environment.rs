//! The environment variables of a job.

use std::collections::BTreeMap;
use std::ffi::OsString;

use crate::Result;
use crate::definition::{Compat, Job, Stage};
use crate::git::REPOSITORY_VARIABLES;
use crate::project::secrets::Secrets;
use crate::step::context::RunScope;

pub type Variables = BTreeMap<OsString, OsString>;

/// What an outer Shipway told its own job, which must not pass for a fact about this run.
const DESCRIBING_A_RUN: [&str; 10] = [
    "VERSION",
    "BUILD_NUMBER",
    "TAG",
    "REVISION",
    "SOURCE_REVISION",
    "NOTES_FILE",
    "PIPELINE",
    "STAGE",
    "JOB",
    "STAGED_URL",
];

/// Later ones win: the caller's, the pipeline's, parameters, the stage's, the job's, Shipway's.
pub fn of_job(scope: &RunScope, stage: &Stage, job: &Job, secrets: &Secrets) -> Result<Variables> {
    let is_withheld = |name: &str| {
        let is_stale = name
            .strip_prefix("SHIPWAY_")
            .is_some_and(|rest| DESCRIBING_A_RUN.contains(&rest) || rest.starts_with("UPSTREAM_"));
        is_stale || secrets.withholds(name) || REPOSITORY_VARIABLES.contains(&name)
    };
    let mut variables = scope.project.host.env.clone();
    variables.retain(|name, _| {
        let name = name.to_string_lossy();
        !is_withheld(&name) && scope.project.host.passes_on(&name)
    });
    let mut set = |name: &str, value: &str| variables.insert(name.into(), value.into());

    let run = scope.run;
    for (name, value) in [
        &scope.pipeline.env,
        &run.inputs.params,
        &stage.env,
        &job.env,
    ]
    .into_iter()
    .flatten()
    {
        set(name, value);
    }
    for name in &job.secrets {
        set(name, secrets.get(name, &run.pipeline)?);
    }
    if scope.pipeline.compat == Some(Compat::Gocd) {
        for (name, value) in super::gocd::variables(scope, stage, job)? {
            set(&name, &value);
        }
    }
    set("SHIPWAY_PIPELINE", &run.pipeline);
    set("SHIPWAY_STAGE", &stage.name);
    set("SHIPWAY_JOB", &job.name);
    set(
        "SHIPWAY_BUILD_NUMBER",
        &run.version()
            .map_or(run.number, |version| version.build)
            .to_string(),
    );
    if let Some(candidate) = &run.candidate {
        set("SHIPWAY_VERSION", &candidate.version.to_string());
        set("SHIPWAY_TAG", &candidate.tag);
    }
    if let (Some(revision), Some(source)) = (run.revision(), run.source_revision()) {
        set("SHIPWAY_REVISION", revision);
        set("SHIPWAY_SOURCE_REVISION", source);
    }
    for upstream in scope.project.store.upstream(run)? {
        let prefix = format!(
            "SHIPWAY_UPSTREAM_{}",
            crate::support::names::to_env_name(&upstream.pipeline)
        );
        set(
            &format!("{prefix}_BUILD_NUMBER"),
            &upstream.number.to_string(),
        );
        upstream
            .version()
            .map(|version| set(&format!("{prefix}_VERSION"), &version.to_string()));
        upstream
            .revision()
            .map(|revision| set(&format!("{prefix}_REVISION"), revision));
    }
    Ok(variables)
}
