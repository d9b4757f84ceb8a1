//! Artifacts, fetches and tabs.
//!
//! GoCD files an artifact under a `destination`, while Shipway keeps the path that it had in the
//! workspace. So each path that a fetch or a tab names is traced back to where its job made it.

use serde_json::{Map, Value, json};
use shipway_pipeline::definition::Pattern;
use shipway_pipeline::support::names::InnerPath;

use super::jobs::{self, Surrounding};
use super::section::Section;
use super::set;
use crate::pattern;

struct Published {
    source: Pattern,
    /// Where GoCD keeps the source's fixed part.
    kept_at: InnerPath,
    is_test: bool,
}

fn path(text: Option<String>) -> Option<InnerPath> {
    text.map_or(Some(InnerPath::root()), |text| {
        text.replace('\\', "/").parse().ok()
    })
}

fn published(job: &Section) -> Vec<Published> {
    let read = |artifact: &Section| {
        let kind = artifact.name.to_lowercase();
        let is_test = kind == "test";
        if kind == "external" {
            artifact.differs(
                "an external artifact is left out; publish it with a `run` or `upload` step",
            );
            return None;
        } else if !is_test && kind != "build" {
            artifact.differs(&format!(
                "this artifact is left out: `{}` is none of build, test, external",
                artifact.name
            ));
            return None;
        }
        artifact.knows(&["source", "destination"]);
        let source = artifact
            .text("source")
            .unwrap_or_default()
            .replace('\\', "/");
        // GoCD's only wildcards are `*` and `?`.
        let source = pattern!(r"[\[{}]")
            .replace_all(&source, "[$0]")
            .parse::<Pattern>();
        let source = source
            .map_err(|why| artifact.differs(&format!("this artifact is left out: {why}")))
            .ok()?;
        let folder = path(
            artifact
                .text("destination")
                .or(is_test.then(|| "testoutput".to_owned())),
        )
        .unwrap_or_else(|| {
            artifact.differs_at(
                "destination",
                "left out, because it leads outside the artifacts",
            );
            InnerPath::root()
        });
        let kept_at = match source.base().file_name().parse() {
            Ok(name) if !source.is_glob() => folder.join(&name),
            _ => folder,
        };
        Some(Published {
            source,
            kept_at,
            is_test,
        })
    };
    job.named_items("artifacts")
        .iter()
        .filter_map(read)
        .collect()
}

impl Published {
    /// The path in the workspace of what GoCD has at `kept`, if this can have put it there.
    fn origin(&self, kept: &InnerPath, is_file: bool) -> Option<InnerPath> {
        let origin = self.source.base().join(&kept.under(&self.kept_at)?);
        (self.source.covers(&origin) || (!is_file && self.source.depth().is_none()))
            .then_some(origin)
    }
}

/// The job's `artifacts`, `reports` and `tabs`.
pub fn saved(job: &Section) -> Map<String, Value> {
    let (all, mut tabs) = (published(job), Map::new());
    let mut artifacts: Vec<String> = all
        .iter()
        .filter(|one| !one.is_test)
        .map(|one| one.source.to_string())
        .collect();
    for tab in job.children("tabs") {
        let page = path(Some(tab.value()));
        let origin =
            |one: &Published| Some((one.source.to_string(), one.origin(page.as_ref()?, true)?));
        match &all.iter().filter_map(origin).collect::<Vec<_>>()[..] {
            [(source, page), others @ ..] if others.iter().all(|(_, other)| other == page) => {
                artifacts.extend((!artifacts.contains(source)).then(|| source.clone()));
                tabs.insert(tab.name.to_owned(), json!(page));
            }
            [_, ..] => tab.differs(&format!(
                "the tab {} is left out: its page can come from several artifacts; name it under \
                 `tabs` by its path in the workspace",
                tab.name
            )),
            [] => tab.differs(&format!(
                "the tab {} is left out: its page is none of this job's artifacts",
                tab.name
            )),
        }
    }
    let mut saved = Map::new();
    set(&mut saved, "artifacts", artifacts);
    set(
        &mut saved,
        "reports",
        all.iter()
            .filter(|one| one.is_test)
            .map(|one| one.source.to_string())
            .collect::<Vec<_>>(),
    );
    set(&mut saved, "tabs", tabs);
    saved
}

/// What puts the same files in the same places as the fetch `task`; or why nothing does.
pub fn fetches(surrounding: &Surrounding, task: &Section) -> Result<Vec<Value>, &'static str> {
    let origin = task.get("artifact_origin");
    if origin.is_some_and(|origin| origin.word(&["gocd", "external"], "gocd") == "external") {
        return Err("an external artifact cannot be fetched");
    }
    task.knows(&[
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
    let [route, stage, job] =
        ["pipeline", "stage", "job"].map(|key| task.text(key).unwrap_or_default());
    // An ancestor is written with the pipelines that lead from it.
    let name = route
        .split('/')
        .next()
        .filter(|name| !name.is_empty())
        .unwrap_or(surrounding.pipeline.name);
    let producers = surrounding
        .config
        .pipeline(name)
        .map(jobs::of)
        .unwrap_or_default();
    let base = job.split("-runInstance-").next().unwrap_or_default();
    let (_, producer) = producers
        .iter()
        .find(|(own, one)| *own == stage && one.name == base)
        .ok_or("the job that this fetches from is in none of the files")?;
    if base != job {
        task.differs("this fetches what every copy of the job saved, not only that one's");
    }
    let outside = "this fetch's paths lead outside the workspace";
    let wanted = path(task.text("source")).ok_or(outside)?;
    let target = path(task.text("destination"))
        .zip(wanted.file_name().parse().ok())
        .map(|(folder, name)| folder.join(&name))
        .ok_or(outside)?;
    let is_file = task.flag("is_file") == Some(true);
    let fetch = |one: &Published| {
        let (path, to) = match one.kept_at.under(&wanted) {
            Some(inside) => (one.source.to_string(), target.join(&inside)),
            None => (one.origin(&wanted, is_file)?.to_string(), target.clone()),
        };
        Some(json!({"from": format!("{name}/{stage}/{base}"), "path": path, "to": to}))
    };
    let mut saved = published(producer);
    saved.retain(|one| !one.is_test);
    let found: Vec<Value> = saved.iter().filter_map(fetch).collect();
    let guesses = saved
        .iter()
        .filter(|one| one.kept_at.under(&wanted).is_none());
    if found.is_empty() {
        Err("this fetches nothing that its job lists as a build artifact")
    } else if found.len() > 1 && guesses.filter_map(fetch).count() > 1 {
        Err(
            "this can come from several of its job's artifacts; `fetch` it by its path in that \
             job's workspace",
        )
    } else {
        Ok(found)
    }
}

/// In GoCD each job has artifacts of its own; in Shipway a run has.
pub fn note_clashes(pipeline: &Section) {
    let mut seen = Vec::new();
    for (_, job) in jobs::of(pipeline) {
        let own: Vec<Pattern> = published(&job)
            .into_iter()
            .filter(|one| !one.is_test)
            .map(|one| one.source)
            .collect();
        for source in own.iter().filter(|source| {
            seen.iter().any(|other| overlap(source, other)) || job.get("run_instances").is_some()
        }) {
            job.differs_at(
                "artifacts",
                &format!(
                    "several jobs save {source}, and a run's artifacts share one namespace; files \
                     that differ need paths of their own"
                ),
            );
        }
        seen.extend(own);
    }
}

fn overlap(one: &Pattern, other: &Pattern) -> bool {
    one.to_string() == other.to_string() || one.covers(other.base()) || other.covers(one.base())
}
