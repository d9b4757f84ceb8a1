//! Importing an exported candidate, which is verified before it joins history.

use std::path::Path;
use std::sync::Arc;

use crate::Result;
use crate::definition::Definition;
use crate::engine::Engine;
use crate::engine::review::verify;
use crate::model::run::Run;
use crate::project::transfer;
use crate::step::context::VerifyPurpose;
use crate::support::problem::Kind;

/// Imports the file at `path`, and returns the run that it was exported for.
///
/// Without the signing key only the digests can be checked. Promotion then checks the rest.
pub fn import(engine: &Engine, definition: Option<&Definition>, path: &Path) -> Result<Run> {
    let store = &engine.project.store;
    let _hold = store.blobs().hold()?;
    let unpacked = transfer::unpack(&engine.project, path, &engine.cancellation)?;
    let trial = Engine {
        project: Arc::new(engine.project.with_store(store.scratch()?)),
        ..engine.clone()
    };
    trial.project.store.adopt(&unpacked.runs)?;
    let runs: Vec<&Run> = unpacked.runs.iter().map(|carried| &carried.run).collect();
    if let Some(reason) = verify_runs(&trial, definition, &runs)? {
        engine.warn(&format!(
            "the signatures are not verified until promotion: {reason}"
        ));
    }
    store.adopt(&unpacked.runs)?;
    unpacked.logs.store()?;
    store.run(&unpacked.run)
}

/// Verifies `runs` in the temporary store of `trial`. Returns why their signatures could not be checked, if so.
fn verify_runs(
    trial: &Engine,
    definition: Option<&Definition>,
    runs: &[&Run],
) -> Result<Option<String>> {
    let store = &trial.project.store;
    let catalog = trial.catalog.as_ref();
    for run in runs {
        // A run that could not start has no stages, and its definition may be unreadable.
        if !run.stages.is_empty() {
            store.definition(run, catalog)?.check_matches(run)?;
        }
    }
    let mut unverified = None;
    for run in runs {
        // Verifying a run covers those upstream of it.
        let is_covered = store.downstream(&run.id)?.iter().any(|later| !later.purged);
        if run.purged || is_covered {
            continue;
        }
        let stored = store.definition(run, catalog)?;
        let review = verify(
            trial,
            definition.unwrap_or(&stored),
            run,
            VerifyPurpose::Import,
        )?;
        for problem in review.problems() {
            if problem.kind != Kind::Usage {
                return Err(problem.clone());
            }
            unverified = Some(problem.message.clone());
        }
    }
    Ok(unverified)
}
