//! What all code may assume of any definition, including a stored or imported one.
//!
//! A definition that breaks one of these cannot be read at all. Never make them stricter, and
//! never lower a limit: stored runs would become unusable.

use std::collections::{HashMap, HashSet};

use super::pipeline::{Definition, Pipeline};
use crate::support::yaml::{Error, Position};

/// These limits bound the time and memory that an untrusted definition can take.
const MAX_PIPELINES: usize = 200;
const MAX_JOBS: usize = 10_000;

/// `count` includes the pipeline at `at`.
pub fn check_pipeline_count(count: usize, at: Position) -> Result<(), Error> {
    if count > MAX_PIPELINES {
        let message = format!("the file passes the limit of {MAX_PIPELINES} pipelines");
        return Err(Error::new(at, message).hint("split it, and choose a file with `-f`"));
    }
    Ok(())
}

/// `count` includes all the jobs that the job at `at` expands to.
pub fn check_job_count(count: usize, at: Position) -> Result<(), Error> {
    if count > MAX_JOBS {
        let message = format!("the file passes the limit of {MAX_JOBS} jobs");
        return Err(Error::new(at, message).hint("use smaller matrices, or fewer shards"));
    }
    Ok(())
}

/// Checks that names are unique, that upstreams exist, and that they form no cycle.
pub fn check(definition: &Definition) -> Result<(), Error> {
    for pipeline in &definition.pipelines {
        check_names_are_unique(pipeline)?;
        check_upstreams_exist(definition, pipeline)?;
    }
    for pipeline in &definition.pipelines {
        check_no_cycle(definition, pipeline)?;
    }
    Ok(())
}

fn check_names_are_unique(pipeline: &Pipeline) -> Result<(), Error> {
    let mut lines = HashMap::new();
    for stage in &pipeline.stages {
        if let Some(first) = lines.insert(&stage.name, stage.at.line) {
            let message = format!(
                "duplicate stage `{}`: it is on line {first} and on line {}",
                stage.name, stage.at.line
            );
            return Err(Error::new(stage.at, message).hint("rename one of them"));
        }
        let mut job_names = HashSet::new();
        for job in &stage.jobs {
            if !job_names.insert(&job.name) {
                let message = format!("the matrix gives `{}` twice", job.name);
                return Err(Error::new(stage.at, message).hint("remove the repeated value"));
            }
        }
    }
    Ok(())
}

fn check_upstreams_exist(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    for upstream in &pipeline.upstream {
        let Some(parent) = definition.find(&upstream.pipeline) else {
            let known = definition.pipelines.iter().map(|known| &*known.name);
            let error = Error::unknown("upstream pipeline", &upstream.pipeline, known);
            return Err(error.or_at(upstream.at));
        };
        if parent.stage_index(&upstream.stage).is_none() {
            let stages: Vec<String> = parent
                .stages
                .iter()
                .map(|stage| format!("{}/{}", parent.name, stage.name))
                .collect();
            let known = stages.iter().map(String::as_str);
            let error = Error::unknown("upstream stage", &upstream.to_string(), known);
            return Err(error.or_at(upstream.at));
        }
    }
    Ok(())
}

fn check_no_cycle(definition: &Definition, pipeline: &Pipeline) -> Result<(), Error> {
    let depends_on_pipeline = |other: &Pipeline| {
        let ancestors = definition.ancestors(other);
        ancestors.iter().any(|found| found.name == pipeline.name)
    };
    if !depends_on_pipeline(pipeline) {
        return Ok(());
    }
    let mut names = vec![&*pipeline.name];
    for other in definition.ancestors(pipeline) {
        if other.name != pipeline.name && depends_on_pipeline(other) {
            names.push(&other.name);
        }
    }
    names.push(&pipeline.name);
    let at = pipeline
        .upstream
        .first()
        .map_or(pipeline.at, |upstream| upstream.at);
    let message = format!("the pipelines form a cycle: {}", names.join(" needs "));
    Err(Error::new(at, message).hint("remove one of these upstreams"))
}
