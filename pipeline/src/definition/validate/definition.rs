//! The rules that need the whole expanded definition.

use std::collections::BTreeSet;

use crate::definition::pipeline::{Definition, Pipeline, Stage};
use crate::definition::settings::Trigger;
use crate::support::names::Name;
use crate::support::yaml::Error;

pub fn check_definition(definition: &Definition) -> Result<(), Error> {
    for pipeline in &definition.pipelines {
        check_fetches(definition, pipeline)?;
        check_automatic_start(pipeline)?;
        check_candidate_is_available(definition, pipeline)?;
    }
    Ok(())
}

/// A `fetch` may name only an upstream pipeline or an earlier stage.
fn check_fetches(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    let ancestors = definition.ancestors(pipeline);
    for (index, stage) in pipeline.stages.iter().enumerate() {
        let mut producers = None;
        for fetch in stage.jobs.iter().flat_map(|job| &job.fetch) {
            if fetch.from.is_empty() {
                continue;
            }
            let producers =
                producers.get_or_insert_with(|| producers_before(&ancestors, pipeline, index));
            let from = fetch.from.join("/");
            if !producers.contains(&from) {
                let known = producers.iter().map(String::as_str);
                let error = Error::unknown("earlier or upstream producer", &from, known);
                return Err(error.or_at(fetch.at));
            }
        }
    }
    Ok(())
}

/// Returns everything that `from` may name in the stage at `index`.
fn producers_before(
    ancestors: &[&Pipeline],
    pipeline: &Pipeline,
    index: usize,
) -> BTreeSet<String> {
    let mut producers = BTreeSet::new();
    for ancestor in ancestors {
        add_producers(&mut producers, &ancestor.name, &ancestor.stages);
    }
    add_producers(&mut producers, &pipeline.name, &pipeline.stages[..index]);
    producers
}

fn add_producers(producers: &mut BTreeSet<String>, pipeline: &Name, stages: &[Stage]) {
    producers.insert(pipeline.to_string());
    for stage in stages {
        producers.insert(format!("{pipeline}/{}", stage.name));
        for job in &stage.jobs {
            producers.insert(format!("{pipeline}/{}/{}", stage.name, job.base));
        }
    }
}

/// A pipeline that starts by itself must need no choice from a person.
fn check_automatic_start(pipeline: &Pipeline) -> Result<(), Error> {
    if let Some(schedule) = &pipeline.schedule
        && pipeline.is_promotion()
    {
        let message =
            "a promotion needs a person to choose its build, so it cannot have a schedule";
        return Err(Error::new(schedule.at, message).hint("remove `schedule` or `trigger: manual`"));
    }
    let starts_itself = pipeline.schedule.is_some()
        || (pipeline.trigger != Trigger::Manual && !pipeline.upstream.is_empty());
    if !starts_itself {
        return Ok(());
    }
    for (name, parameter) in &pipeline.params {
        if parameter.default.is_none() {
            let message = format!(
                "`{}` starts by itself, so no one can give it {name}",
                pipeline.name
            );
            return Err(Error::new(pipeline.at, message)
                .hint("give the parameter a `default`, or set `trigger: manual`"));
        }
    }
    Ok(())
}

fn check_candidate_is_available(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    if definition.releasing(pipeline).is_some() {
        return Ok(());
    }
    for location in pipeline.steps() {
        let step = &location.entry.step;
        if step.needs().candidate {
            let message = format!("`{}` needs a release candidate", step.summary());
            return Err(Error::new(location.entry.at, message).hint(
                "add `release: {}` to this pipeline, or to its first upstream if it has no \
                 `source`",
            ));
        }
    }
    Ok(())
}
