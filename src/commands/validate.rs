//! `shipway validate` checks the definition.

use serde_json::json;
use shipway_pipeline::model::run::Status;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Result, step};

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::{Ui, graph, mark};

#[derive(clap::Args)]
pub struct Args {
    /// Draw the pipelines
    #[arg(long)]
    graph: bool,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let root = invocation.root()?;
        let definition = invocation.definition(&root)?;
        definition.check_for_new_builds()?;
        let stages = definition
            .pipelines
            .iter()
            .map(|pipeline| pipeline.stages.len())
            .sum();
        ui.answer(format!(
            "{} {} is valid: {}, {}",
            mark(Status::Passed),
            definition.file,
            count(definition.pipelines.len(), "pipeline"),
            count(stages, "stage")
        ));
        let mut warnings = shipway_pipeline::definition::path_warnings(&definition);
        warnings.extend(step::warnings(&definition, &invocation.catalog, &root)?);
        for warning in &warnings {
            ui.warning(warning);
        }
        if self.graph {
            ui.answer(format!("\n{}", graph::draw(&definition)));
        }
        let pipelines = definition.pipelines.iter().map(|pipeline| {
            let upstream: Vec<String> = pipeline
                .upstream
                .iter()
                .map(|upstream| upstream.to_string())
                .collect();
            json!({
                "name": pipeline.name,
                "upstream": upstream,
                "stages": pipeline.stages.iter().map(|stage| &stage.name).collect::<Vec<_>>(),
            })
        });
        ui.json(|| {
            json!({
                "ok": true,
                "pipelines": pipelines.collect::<Vec<_>>(),
                "secrets": definition.secrets(),
                "warnings": warnings,
            })
        });
        Ok(Exit::Passed)
    }
}
