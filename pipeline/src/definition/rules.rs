//! The rules that a definition must keep beyond its syntax.

use std::collections::HashMap;

use super::{
    Definition, Effect, Job, Pattern, Pipeline, ReleaseSettings, SourceSettings, StepEntry, Trigger,
};
use crate::support::host::OWN_SECRETS;
use crate::support::yaml::{Error, Located};

const MAX_PIPELINES: usize = 200;

pub fn check(definition: &Definition) -> Result<(), Error> {
    if let Some(extra) = definition.pipelines.get(MAX_PIPELINES) {
        return Err(Error::new(
            extra.at,
            format!("the file passes the limit of {MAX_PIPELINES} pipelines"),
        )
        .hint("split it, and choose a file with `-f`"));
    }
    for pipeline in &definition.pipelines {
        unique_names(pipeline)?;
        no_own_secrets(pipeline)?;
        known_upstreams(definition, pipeline)?;
    }
    for pipeline in &definition.pipelines {
        no_cycle(definition, pipeline)?;
    }
    for pipeline in &definition.pipelines {
        reachable_fetches(definition, pipeline)?;
        parameters_without_a_person(pipeline)?;
        super::publishing::check(definition, pipeline)?;
    }
    Ok(())
}

pub fn check_release(release: &ReleaseSettings) -> Result<(), Error> {
    for template in release.tag.iter().chain(&release.heading) {
        if !template.contains("{version}") && !template.contains("{tag}") {
            return Err(
                Error::new(template.at, "every release would get the same text")
                    .hint("put `{version}` in it"),
            );
        }
    }
    match &release.tag {
        Some(tag)
            if tag.matches("{version}").count() != 1
                || !crate::git::is_ref_name(&tag.replace("{version}", "1.0.0")) =>
        {
            Err(
                Error::new(tag.at, format!("`{}` is not a valid tag name", **tag))
                    .hint("write it like `v{version}`, without spaces"),
            )
        }
        _ => Ok(()),
    }
}

pub fn check_sources(sources: &[Located<SourceSettings>]) -> Result<(), Error> {
    for (index, source) in sources.iter().enumerate() {
        if sources[..index].iter().any(|other| other.dir == source.dir) {
            return Err(Error::new(source.at, "two sources share one folder")
                .hint("give each its own `dir`"));
        }
        if source.url.is_none() && source.branch.is_some() {
            return Err(Error::new(source.at, "`branch` needs a `url`")
                .hint("this repository is built at HEAD, or at `--revision`"));
        }
    }
    Ok(())
}

pub fn check_artifacts(patterns: &[Located<Pattern>]) -> Result<(), Error> {
    match patterns
        .iter()
        .find(|pattern| crate::model::artifact::is_reserved(pattern.base()))
    {
        Some(pattern) => Err(
            Error::new(pattern.at, "this folder holds Shipway's own artifacts").hint("use another"),
        ),
        None => Ok(()),
    }
}

/// `written` are the job's own steps, without the one that its `reports` stand for.
pub fn check_analysis(job: &Job, written: &[StepEntry]) -> Result<(), Error> {
    let mut analyses = written.iter().filter(|entry| entry.step.is_analysis());
    if let Some(second) = analyses.nth(1) {
        return Err(Error::new(second.at, "a job can have only one analysis")
            .hint("give this one a job of its own"));
    }
    let Some(sharded) = written.iter().position(|entry| entry.step.shards() > 1) else {
        return Ok(());
    };
    let publishing = written
        .iter()
        .find(|entry| matches!(entry.step.effect(), Effect::Publishes(_)));
    if let Some(other) = publishing {
        Err(
            Error::new(other.at, "this step would run in every shard of another")
                .hint("give it a job of its own"),
        )
    } else if let Some(later) = written.get(sharded + 1) {
        Err(Error::new(
            later.at,
            "this step would run in every shard, before the shards are judged",
        )
        .hint("move it to a later stage"))
    } else if !job.tabs.is_empty() {
        Err(Error::new(
            written[sharded].at,
            "a job with `shards` cannot have `tabs`",
        )
        .hint("remove one of them"))
    } else {
        Ok(())
    }
}

fn no_own_secrets(pipeline: &Pipeline) -> Result<(), Error> {
    for stage in &pipeline.stages {
        if let Some(name) = stage
            .secrets()
            .into_iter()
            .find(|name| OWN_SECRETS.contains(&&**name))
        {
            return Err(Error::new(
                stage.at,
                format!("{name} is Shipway's own, and no job is given it"),
            )
            .hint("sign with a `sign` step, or give the job a secret of another name"));
        }
    }
    Ok(())
}

fn unique_names(pipeline: &Pipeline) -> Result<(), Error> {
    let mut lines = HashMap::new();
    for stage in &pipeline.stages {
        if let Some(first) = lines.insert(&stage.name, stage.at.line) {
            let message = format!(
                "duplicate stage `{}`: it is on line {first} and on line {}",
                stage.name, stage.at.line
            );
            return Err(Error::new(stage.at, message).hint("rename one of them"));
        }
        let mut jobs = std::collections::HashSet::new();
        if let Some(job) = stage.jobs.iter().find(|job| !jobs.insert(&job.name)) {
            return Err(
                Error::new(stage.at, format!("the matrix gives `{}` twice", job.name))
                    .hint("remove the repeated value"),
            );
        }
    }
    Ok(())
}

fn known_upstreams(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    for upstream in &pipeline.upstream {
        let pipelines = definition.pipelines.iter().map(|known| &*known.name);
        let parent = (definition.find(&upstream.pipeline)).ok_or_else(|| {
            Error::unknown("upstream pipeline", &upstream.pipeline, pipelines).or_at(upstream.at)
        })?;
        if parent.stage_index(&upstream.stage).is_none() {
            let known: Vec<String> = parent
                .stages
                .iter()
                .map(|stage| format!("{}/{}", parent.name, stage.name))
                .collect();
            return Err(Error::unknown(
                "upstream stage",
                &upstream.to_string(),
                known.iter().map(String::as_str),
            )
            .or_at(upstream.at));
        }
    }
    Ok(())
}

fn no_cycle(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    let leads_back = |from: &Pipeline| {
        definition
            .ancestors(from)
            .iter()
            .any(|found| found.name == pipeline.name)
    };
    if !leads_back(pipeline) {
        return Ok(());
    }
    let others = definition
        .ancestors(pipeline)
        .into_iter()
        .filter(|other| other.name != pipeline.name && leads_back(other));
    let names: Vec<&str> = [pipeline]
        .into_iter()
        .chain(others)
        .chain([pipeline])
        .map(|found| &*found.name)
        .collect();
    let at = pipeline
        .upstream
        .first()
        .map_or(pipeline.at, |upstream| upstream.at);
    Err(Error::new(
        at,
        format!("the pipelines form a cycle: {}", names.join(" needs ")),
    )
    .hint("remove one of these upstreams"))
}

fn reachable_fetches(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    let ancestors = definition.ancestors(pipeline);
    for (index, stage) in pipeline.stages.iter().enumerate() {
        let mut known = None;
        for fetch in stage
            .jobs
            .iter()
            .flat_map(|job| &job.fetch)
            .filter(|fetch| !fetch.from.is_empty())
        {
            let known = known.get_or_insert_with(|| producers(&ancestors, pipeline, index));
            let from = fetch.from.join("/");
            if !known.contains(&from) {
                return Err(Error::unknown(
                    "earlier or upstream producer",
                    &from,
                    known.iter().map(String::as_str),
                )
                .or_at(fetch.at));
            }
        }
    }
    Ok(())
}

/// All that `from` may name in the stage at `index`.
fn producers(
    ancestors: &[&Pipeline],
    own: &Pipeline,
    index: usize,
) -> std::collections::BTreeSet<String> {
    let mut known = std::collections::BTreeSet::new();
    let upstream = ancestors
        .iter()
        .map(|ancestor| (&ancestor.name, &ancestor.stages[..]));
    for (name, stages) in upstream.chain([(&own.name, &own.stages[..index])]) {
        known.insert(name.to_string());
        for stage in stages {
            known.insert(format!("{name}/{}", stage.name));
            known.extend(
                stage
                    .jobs
                    .iter()
                    .map(|job| format!("{name}/{}/{}", stage.name, job.base)),
            );
        }
    }
    known
}

fn parameters_without_a_person(pipeline: &Pipeline) -> Result<(), Error> {
    if let Some(schedule) = pipeline
        .schedule
        .as_ref()
        .filter(|_| pipeline.is_promotion())
    {
        return Err(Error::new(
            schedule.at,
            "a promotion needs a person to choose its build, so it cannot have a schedule",
        )
        .hint("remove `schedule` or `trigger: manual`"));
    }
    let starts_itself = pipeline.schedule.is_some()
        || (pipeline.trigger != Trigger::Manual && !pipeline.upstream.is_empty());
    match pipeline
        .params
        .iter()
        .find(|(_, parameter)| parameter.default.is_none())
    {
        Some((name, _)) if starts_itself => Err(Error::new(
            pipeline.at,
            format!(
                "`{}` starts by itself, so no one can give it {name}",
                pipeline.name
            ),
        )
        .hint("give the parameter a `default`, or set `trigger: manual`")),
        _ => Ok(()),
    }
}
