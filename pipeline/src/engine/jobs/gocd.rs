//! The variables that GoCD sets for a job, for `compat: gocd`.

use super::scope::RunScope;
use crate::Result;
use crate::definition::{Job, Stage};
use crate::engine::SERVER_USER;
use crate::model::run::{Run, RunTrigger, Source};
use crate::support::mask::without_url_credentials;
use crate::support::names::to_env_name;

type Variables = Vec<(String, String)>;

pub(super) fn variables(scope: &RunScope, stage: &Stage, job: &Job) -> Result<Variables> {
    let run = scope.run;
    let job_name = match job.env.get("GO_JOB_RUN_INDEX") {
        Some(index) => format!("{}-runInstance-{index}", job.base),
        None => job.base.to_string(),
    };
    let stage_counter = attempts(run, &stage.name) + 1;
    let mut all: Variables = [
        ("GO_PIPELINE_NAME", run.pipeline.to_string()),
        ("GO_PIPELINE_COUNTER", run.number.to_string()),
        ("GO_PIPELINE_LABEL", run.number.to_string()),
        ("GO_STAGE_NAME", stage.name.to_string()),
        ("GO_STAGE_COUNTER", stage_counter.to_string()),
        ("GO_JOB_NAME", job_name),
        ("GO_TRIGGER_USER", trigger_user(run).to_owned()),
    ]
    .map(|(name, value)| (name.to_owned(), value))
    .into();
    for (index, source) in run.inputs.sources.iter().enumerate() {
        all.extend(source_variables(scope, index, source));
    }
    all.extend(upstream_variables(scope)?);
    Ok(all)
}

fn trigger_user(run: &Run) -> &str {
    match run.inputs.trigger {
        RunTrigger::Schedule => "timer",
        RunTrigger::Commit => "changes",
        RunTrigger::Upstream if run.inputs.user == SERVER_USER => "changes",
        // On the command line a user is a git identity, with its address.
        _ => run.inputs.user.split(" <").next().unwrap_or_default(),
    }
}

fn source_variables(scope: &RunScope, index: usize, source: &Source) -> Variables {
    let settings = scope.pipeline.sources.get(index);
    let suffix = match settings.and_then(|settings| settings.material.as_deref()) {
        Some(material) => format!("_{}", to_env_name(material)),
        None if source.dir.is_root() => String::new(),
        None => format!("_{}", to_env_name(&source.dir)),
    };
    let mirror = &scope.project.mirror;
    let mut changes = scope.run.inputs.changes.iter().map(|commit| &commit.id);
    let oldest_change =
        changes.rfind(|commit| mirror.contains(&source.commit, commit).unwrap_or_default());
    let from = oldest_change.unwrap_or(&source.commit);
    let has_changed = oldest_change.is_some().to_string();
    let mut variables = vec![
        (format!("GO_REVISION{suffix}"), source.commit.to_string()),
        (format!("GO_TO_REVISION{suffix}"), source.commit.to_string()),
        (format!("GO_FROM_REVISION{suffix}"), from.to_string()),
        (format!("GO_MATERIAL{suffix}_HAS_CHANGED"), has_changed),
    ];
    if let Some(url) = source_url(scope, source) {
        variables.push((format!("GO_MATERIAL_URL{suffix}"), url));
    }
    if let Some(branch) = source.branch() {
        variables.push((format!("GO_MATERIAL_BRANCH{suffix}"), branch.to_owned()));
    }
    variables
}

fn upstream_variables(scope: &RunScope) -> Result<Variables> {
    let pipeline = scope.pipeline;
    let declared = pipeline.upstream.iter().zip(&pipeline.upstream_materials);
    let mut variables = Vec::new();
    for (upstream, (reference, material)) in scope.run.inputs.upstreams.iter().zip(declared) {
        let name = to_env_name(material.as_ref().unwrap_or(&reference.pipeline));
        let upstream_run = scope.project.store.run(&upstream.run)?;
        let counter = attempts(&upstream_run, &upstream.stage).max(1);
        let label = upstream.number.to_string();
        let locator = format!("{}/{label}/{}/{counter}", upstream.pipeline, upstream.stage);
        variables.push((format!("GO_DEPENDENCY_LABEL_{name}"), label));
        variables.push((format!("GO_DEPENDENCY_LOCATOR_{name}"), locator));
    }
    Ok(variables)
}

/// Returns how often the stage had run when `run` was read.
fn attempts(run: &Run, stage: &str) -> u32 {
    let jobs = run
        .stages
        .iter()
        .filter(|record| *record.name == *stage)
        .flat_map(|record| &record.jobs);
    jobs.map(|job| job.attempts).max().unwrap_or_default()
}

fn source_url(scope: &RunScope, source: &Source) -> Option<String> {
    if source.url.is_some() {
        return source.url.clone();
    }
    let checkout = &scope.project.checkout;
    let remote = checkout.default_remote(source.branch())?;
    let url = checkout.setting(&format!("remote.{remote}.url"))?;
    Some(without_url_credentials(url))
}
