use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::json;
use shipway_pipeline::artifacts::{self, Artifact, Content};
use shipway_pipeline::definition::{Pattern, Size};
use shipway_pipeline::engine::Selector;
use shipway_pipeline::problem::count;
use shipway_pipeline::{Problem, Result};

use crate::exit::Exit;
use crate::place::Place;
use crate::ui::Ui;
use crate::ui::{printable, table};

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
    /// Only the artifacts at or under this path or glob
    path: Option<Pattern>,
    /// Copy them into this folder, under the paths that they were saved with
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Args {
    pub fn run(self, place: &Place, ui: &Ui) -> Result<Exit> {
        let store = place.project()?.store;
        let run = self.run.find(&store)?;
        let mut found = store.artifacts(&run.id)?;
        found.retain(|artifact| {
            self.path
                .as_ref()
                .is_none_or(|pattern| pattern.covers(&artifact.path))
        });
        found.dedup_by(|one, other| one.path == other.path);
        if run.purged {
            return Err(Problem::failed(format!(
                "the artifacts of {} have been purged",
                run.label()
            ))
            .hint("use a newer run, or raise `keep`"));
        } else if let Some(pattern) = self.path.filter(|_| found.is_empty()) {
            return Err(
                Problem::usage(format!("{} has no artifact at {pattern}", run.label())).hint(
                    format!("list them with `shipway artifacts {}`", run.label()),
                ),
            );
        }
        if let Some(folder) = &self.output {
            let contents: BTreeMap<_, _> = found
                .iter()
                .map(|artifact| (artifact.path.clone(), &artifact.content))
                .collect();
            artifacts::restore(store.blobs(), folder, &contents, &place.stop())?;
            ui.line(format!(
                "Copied {} to {}",
                count(found.len(), "artifact"),
                folder.display()
            ));
        } else if found.is_empty() {
            ui.answer(format!("{} has no artifacts.", run.label()));
        } else {
            ui.answer(table(&found.iter().map(row).collect::<Vec<_>>()));
        }
        ui.json(|| found.iter().map(as_json).collect());
        Ok(Exit::Passed)
    }
}

fn row(artifact: &Artifact) -> Vec<String> {
    let detail = match &artifact.content {
        Content::File { size, .. } => Size(*size).to_string(),
        Content::Link { target } => format!("-> {}", printable(target)),
        Content::Folder => "empty folder".to_owned(),
    };
    vec![printable(&artifact.path), detail, artifact.stage.clone()]
}

fn as_json(artifact: &Artifact) -> serde_json::Value {
    let (kind, target) = match &artifact.content {
        Content::File { .. } => ("file", None),
        Content::Link { target } => ("link", Some(target)),
        Content::Folder => ("folder", None),
    };
    let named = |name: &str| (!name.is_empty()).then(|| name.to_owned());
    let (sha256, size) = artifact.file().unzip();
    json!({"path": artifact.path, "type": kind, "size": size, "sha256": sha256, "target": target, "stage": named(&artifact.stage), "job": named(&artifact.job)})
}
