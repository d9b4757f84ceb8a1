//! Converts artifacts, fetch tasks and tabs.
//!
//! GoCD stores an artifact under a `destination`, while Shipway keeps the path that it had in the
//! workspace. So each path in a fetch or a tab is traced back to the job's workspace.

use serde_json::{Value, json};
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::support::names::InnerPath;

use super::config::{PipelineContext, jobs_of};
use super::output::{Object, set};
use super::section::Section;
use crate::pattern;

struct Artifact {
    source: Pattern,
    /// Where GoCD stores the part of `source` that has no wildcards.
    stored_at: InnerPath,
    is_test: bool,
}

impl Artifact {
    /// Reports the artifact and returns `None` if it cannot be converted.
    fn read(section: &Section) -> Option<Self> {
        let is_test = match &*section.name.to_lowercase() {
            "build" => false,
            "test" => true,
            "external" => {
                section.report(
                    "an external artifact is left out; publish it with a `run` or `upload` step",
                );
                return None;
            }
            _ => {
                section.report(&format!(
                    "this artifact is left out: `{}` is none of build, test, external",
                    section.name
                ));
                return None;
            }
        };
        section.report_unknown_keys(&["source", "destination"]);
        let source = section
            .text("source")
            .unwrap_or_default()
            .replace('\\', "/");
        // GoCD's only wildcards are `*` and `?`, so brackets and braces are escaped.
        let source: Pattern = match pattern!(r"[\[{}]").replace_all(&source, "[$0]").parse() {
            Ok(source) => source,
            Err(reason) => {
                section.report(&format!("this artifact is left out: {reason}"));
                return None;
            }
        };
        let mut destination = section.text("destination");
        if is_test && destination.is_none() {
            destination = Some("testoutput".to_owned());
        }
        let folder = parse_path(destination).unwrap_or_else(|| {
            section.report_key(
                "destination",
                "left out, because it leads outside the artifacts",
            );
            InnerPath::root()
        });
        let stored_at = match source.base().file_name().parse() {
            Ok(name) if !source.is_glob() => folder.join(&name),
            _ => folder,
        };
        Some(Self {
            source,
            stored_at,
            is_test,
        })
    }

    /// Returns the workspace path of what GoCD has at `stored`, if this artifact can include it.
    fn workspace_path(&self, stored: &InnerPath, is_file: bool) -> Option<InnerPath> {
        let path = self.source.base().join(&stored.under(&self.stored_at)?);
        let may_include = self.source.covers(&path) || (!is_file && self.source.depth().is_none());
        may_include.then_some(path)
    }
}

/// A missing path is the root. Returns `None` for a path that leads outside it.
fn parse_path(text: Option<String>) -> Option<InnerPath> {
    match text {
        Some(text) => text.replace('\\', "/").parse().ok(),
        None => Some(InnerPath::root()),
    }
}

fn artifacts_of(job: &Section) -> Vec<Artifact> {
    job.named_items("artifacts")
        .iter()
        .filter_map(Artifact::read)
        .collect()
}

fn build_artifacts_of(job: &Section) -> Vec<Artifact> {
    let mut artifacts = artifacts_of(job);
    artifacts.retain(|artifact| !artifact.is_test);
    artifacts
}

/// Returns the job's `artifacts`, `reports` and `tabs`.
pub fn convert(job: &Section) -> Object {
    let all = artifacts_of(job);
    let mut artifacts = Vec::new();
    let mut reports = Vec::new();
    for artifact in &all {
        if artifact.is_test {
            reports.push(artifact.source.to_string());
        } else {
            artifacts.push(artifact.source.to_string());
        }
    }
    let mut tabs = Object::new();
    for tab in job.children("tabs") {
        match trace_tab(&tab, &all) {
            Ok((source, page)) => {
                if !artifacts.contains(&source) {
                    artifacts.push(source);
                }
                tabs.insert(tab.name.to_owned(), json!(page));
            }
            Err(reason) => tab.report(&format!("the tab {} is left out: {reason}", tab.name)),
        }
    }
    let mut converted = Object::new();
    set(&mut converted, "artifacts", artifacts);
    set(&mut converted, "reports", reports);
    set(&mut converted, "tabs", tabs);
    converted
}

/// Returns the source of the artifact that holds a tab's page, and the page's workspace path.
fn trace_tab(tab: &Section, artifacts: &[Artifact]) -> Result<(String, InnerPath), &'static str> {
    let not_found = "its page is none of this job's artifacts";
    let stored = parse_path(Some(tab.value())).ok_or(not_found)?;
    let mut candidates = artifacts
        .iter()
        .filter_map(|artifact| Some((artifact, artifact.workspace_path(&stored, true)?)));
    let (artifact, page) = candidates.next().ok_or(not_found)?;
    if candidates.any(|(_, other)| other != page) {
        return Err(
            "its page can come from several artifacts; name it under `tabs` by its path in the \
             workspace",
        );
    }
    Ok((artifact.source.to_string(), page))
}

/// Returns the `fetch` entries that put the same files in the same places as the fetch `task`, or
/// the reason why there are none.
pub fn convert_fetch(
    context: &PipelineContext,
    task: &Section,
) -> Result<Vec<Value>, &'static str> {
    let origin = task.get("artifact_origin");
    if origin.is_some_and(|origin| origin.word(&["gocd", "external"], "gocd") == "external") {
        return Err("an external artifact cannot be fetched");
    }
    task.report_unknown_keys(&[
        "pipeline",
        "stage",
        "job",
        "source",
        "destination",
        "is_file",
        "artifact_origin",
        "run_if",
        "on_cancel",
    ]);
    let (from, producer) = find_producer(context, task)?;
    let outside = "this fetch's paths lead outside the workspace";
    let wanted = parse_path(task.text("source")).ok_or(outside)?;
    let target = parse_path(task.text("destination"))
        .zip(wanted.file_name().parse().ok())
        .map(|(folder, name)| folder.join(&name))
        .ok_or(outside)?;
    let is_file = task.flag("is_file") == Some(true);
    let mut fetches = Vec::new();
    let mut partial_fetches = 0;
    for artifact in build_artifacts_of(&producer) {
        if let Some(inside) = artifact.stored_at.under(&wanted) {
            let path = artifact.source.to_string();
            fetches.push(json!({"from": from, "path": path, "to": target.join(&inside)}));
        } else if let Some(path) = artifact.workspace_path(&wanted, is_file) {
            fetches.push(json!({"from": from, "path": path.to_string(), "to": target}));
            partial_fetches += 1;
        }
    }
    if fetches.is_empty() {
        return Err("this fetches nothing that its job lists as a build artifact");
    }
    if partial_fetches > 1 {
        return Err(
            "this can come from several of its job's artifacts; `fetch` it by its path in that \
             job's workspace",
        );
    }
    Ok(fetches)
}

/// Returns the job that `task` fetches from, and its name as `PIPELINE/STAGE/JOB`.
fn find_producer<'a>(
    context: &PipelineContext<'a>,
    task: &Section,
) -> Result<(String, Section<'a>), &'static str> {
    let route = task.text("pipeline").unwrap_or_default();
    let stage = task.text("stage").unwrap_or_default();
    let instance = task.text("job").unwrap_or_default();
    // A route such as `ancestor/parent` starts with the pipeline that has the job.
    let pipeline = route
        .split('/')
        .next()
        .filter(|name| !name.is_empty())
        .unwrap_or(context.pipeline.name);
    let name = instance.split("-runInstance-").next().unwrap_or_default();
    let jobs = context
        .config
        .pipeline(pipeline)
        .map(jobs_of)
        .unwrap_or_default();
    let (_, producer) = jobs
        .into_iter()
        .find(|(job_stage, job)| *job_stage == stage && job.name == name)
        .ok_or("the job that this fetches from is in none of the files")?;
    if name != instance {
        task.report("this fetches what every copy of the job saved, not only that one's");
    }
    Ok((format!("{pipeline}/{stage}/{name}"), producer))
}

/// Reports paths that several jobs save. GoCD keeps artifacts per job, and Shipway per run.
pub fn report_clashes(pipeline: &Section) {
    let mut earlier: Vec<Artifact> = Vec::new();
    for (_, job) in jobs_of(pipeline) {
        let artifacts = build_artifacts_of(&job);
        let has_copies = job.get("run_instances").is_some();
        for Artifact { source, .. } in &artifacts {
            if has_copies || earlier.iter().any(|other| overlap(source, &other.source)) {
                job.report_key(
                    "artifacts",
                    &format!(
                        "several jobs save {source}, and a run's artifacts share one namespace; \
                         files that differ need paths of their own"
                    ),
                );
            }
        }
        earlier.extend(artifacts);
    }
}

fn overlap(one: &Pattern, other: &Pattern) -> bool {
    one.to_string() == other.to_string() || one.covers(other.base()) || other.covers(one.base())
}
