//! The variables that GoCD gives a job, for `compat: gocd`.

use crate::Result;
use crate::definition::{Job, Stage};
use crate::model::run::{Run, RunTrigger, Source};
use crate::project::SourceMode;
use crate::step::context::RunScope;
use crate::support::mask::without_url_credentials;
use crate::support::names::to_env_name;

pub fn variables(scope: &RunScope, stage: &Stage, job: &Job) -> Result<Vec<(String, String)>> {
    let (run, pipeline) = (scope.run, scope.pipeline);
    let copy = job
        .env
        .get("GO_JOB_RUN_INDEX")
        .map(|index| format!("-runInstance-{index}"))
        .unwrap_or_default();
    let user = match run.inputs.trigger {
        RunTrigger::Schedule => "timer",
        RunTrigger::Commit => "changes",
        RunTrigger::Upstream if run.inputs.user == crate::engine::SERVER_USER => "changes",
        // On the command line a user is a git identity, with its address.
        _ => run.inputs.user.split(" <").next().unwrap_or_default(),
    };
    let mut all: Vec<(String, String)> = [
        ("GO_PIPELINE_NAME", run.pipeline.to_string()),
        ("GO_PIPELINE_COUNTER", run.number.to_string()),
        ("GO_PIPELINE_LABEL", run.number.to_string()),
        ("GO_STAGE_NAME", stage.name.to_string()),
        (
            "GO_STAGE_COUNTER",
            (attempts(run, &stage.name) + 1).to_string(),
        ),
        ("GO_JOB_NAME", format!("{}{copy}", job.base)),
        ("GO_TRIGGER_USER", user.to_owned()),
    ]
    .map(|(name, value)| (name.to_owned(), value))
    .into();
    for (index, source) in run.inputs.sources.iter().enumerate() {
        let named = pipeline
            .sources
            .get(index)
            .and_then(|settings| settings.material.as_deref());
        let suffix = named
            .or((!source.dir.is_root()).then_some(&source.dir))
            .map(|name| format!("_{}", to_env_name(name)))
            .unwrap_or_default();
        let mut changes = run.inputs.changes.iter().rev().map(|commit| &commit.id);
        let oldest = changes.find(|commit| {
            scope
                .project
                .mirror
                .contains(&source.commit, commit)
                .unwrap_or_default()
        });
        all.extend([
            (format!("GO_REVISION{suffix}"), source.commit.to_string()),
            (format!("GO_TO_REVISION{suffix}"), source.commit.to_string()),
            (
                format!("GO_FROM_REVISION{suffix}"),
                oldest.unwrap_or(&source.commit).to_string(),
            ),
            (
                format!("GO_MATERIAL{suffix}_HAS_CHANGED"),
                oldest.is_some().to_string(),
            ),
        ]);
        all.extend(url(scope, source).map(|url| (format!("GO_MATERIAL_URL{suffix}"), url)));
        all.extend(
            source
                .branch()
                .map(|branch| (format!("GO_MATERIAL_BRANCH{suffix}"), branch.to_owned())),
        );
    }
    for (upstream, (wanted, material)) in run
        .inputs
        .upstreams
        .iter()
        .zip(pipeline.upstream.iter().zip(&pipeline.upstream_materials))
    {
        let name = to_env_name(material.as_ref().unwrap_or(&wanted.pipeline));
        let counter = attempts(&scope.project.store.run(&upstream.run)?, &upstream.stage).max(1);
        all.push((
            format!("GO_DEPENDENCY_LABEL_{name}"),
            upstream.number.to_string(),
        ));
        all.push((
            format!("GO_DEPENDENCY_LOCATOR_{name}"),
            format!(
                "{}/{}/{}/{counter}",
                upstream.pipeline, upstream.number, upstream.stage
            ),
        ));
    }
    Ok(all)
}

/// How often the stage had run when `run` was read.
fn attempts(run: &Run, stage: &str) -> u32 {
    let jobs = run
        .stages
        .iter()
        .filter(|record| *record.name == *stage)
        .flat_map(|record| &record.jobs);
    jobs.map(|job| job.attempts).max().unwrap_or_default()
}

fn url(scope: &RunScope, source: &Source) -> Option<String> {
    let checkout = &scope.project.checkout;
    let own = || match &scope.project.source_mode {
        SourceMode::Agent { worktrees, .. } => worktrees
            .iter()
            .find(|tree| tree.dir == source.dir)?
            .origin
            .clone(),
        _ => checkout
            .setting(&format!(
                "remote.{}.url",
                checkout.default_remote(source.branch())?
            ))
            .map(without_url_credentials),
    };
    source.url.clone().or_else(own)
}
