//! `shipway artifacts` lists a run's artifacts, or copies them to a folder.

use std::collections::BTreeMap;
use std::path::PathBuf;

use shipway_pipeline::definition::{Pattern, Size};
use shipway_pipeline::executor::artifacts;
use shipway_pipeline::model::artifact::{Artifact, Content};
use shipway_pipeline::project::Selector;
use shipway_pipeline::support::names::{Digest, InnerPath};
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Problem, Result};
use shipway_server::view;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::run_reader::RunReader;
use crate::ui::{Ui, one_line, table};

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
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let reader = invocation.run_reader()?;
        let (run, _) = reader.find(&self.run)?;
        let mut found = reader.artifacts(&run)?;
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
        } else if found.is_empty()
            && let Some(pattern) = &self.path
        {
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
            let open = |path: &InnerPath, digest: &Digest| match &reader {
                RunReader::Local(project) => project.store.blobs().open(digest, path),
                RunReader::Server(remote) => remote.file(&run, path),
            };
            artifacts::restore(open, folder, &contents, &invocation.cancellation())?;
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
        ui.json(|| found.iter().map(view::artifact).collect::<Vec<_>>());
        Ok(Exit::Passed)
    }
}

fn row(artifact: &Artifact) -> Vec<String> {
    let detail = match &artifact.content {
        Content::File { size, .. } => Size(*size).to_string(),
        Content::Link { target } => format!("-> {}", one_line(target)),
        Content::Folder => "empty folder".to_owned(),
    };
    vec![one_line(&artifact.path), detail, artifact.stage.clone()]
}
