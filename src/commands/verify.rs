//! `shipway verify` checks a run's tag, provenance and artifacts.

use shipway_pipeline::project::Selector;
use shipway_pipeline::step::context::VerifyPurpose;
use shipway_pipeline::{Result, engine};
use shipway_server::view;

use crate::exit::Exit;
use crate::invocation::Invocation;
use crate::ui::{Ui, plan, runs};

#[derive(clap::Args)]
pub struct Args {
    /// PIPELINE/NUMBER, a number, a version, or `latest`
    run: Selector,
}

impl Args {
    pub fn run(self, invocation: &Invocation, ui: &Ui) -> Result<Exit> {
        let project = invocation.project()?;
        let run = self.run.find(&project.store)?;
        let definition = invocation
            .definition_if_any(project.checkout.root())?
            .map_or_else(|| project.store.definition(&run, &invocation.catalog), Ok)?;
        let engine = invocation.engine(&project, ui.progress(), 1, Default::default());
        let review = engine::verify(&engine, &definition, &run, VerifyPurpose::Use)?;
        ui.line(runs::headline(&run));
        plan::results(ui, &review.checks);
        ui.json(|| {
            serde_json::json!({
                "ok": review.refusal().is_none(),
                "pipeline": run.pipeline,
                "number": run.number,
                "checks": view::checks(&review.checks),
            })
        });
        Ok(review.refusal().map_or(Exit::Passed, Exit::of))
    }
}
