//! Importing a candidate, verified before it joins history.

use std::path::Path;

use crate::Result;
use crate::definition::Definition;
use crate::engine::Engine;
use crate::model::run::Run;
use crate::project::transfer;
use crate::step::context::VerifyPurpose;
use crate::support::problem::Kind;

impl Engine {
    /// Takes in an exported file, and gives the run that it is about.
    ///
    /// With no key at hand only its digests can be checked; promotion then checks the rest.
    pub fn import(&self, definition: Option<&Definition>, path: &Path) -> Result<Run> {
        let store = &self.project.store;
        let _blobs = store.blobs().hold()?;
        let unpacked = transfer::unpack(&self.project, path, &self.cancellation)?;
        let carried = unpacked.runs;
        let trial = std::sync::Arc::new(self.project.with_store(store.scratch()?));
        trial.store.adopt(&carried)?;
        for run in carried.iter().map(|carried| &carried.run) {
            // A run that could not start has no stages, and its definition may be unreadable.
            if !run.stages.is_empty() {
                let stored = trial.store.definition(run, self.catalog.as_ref())?;
                stored.check_matches(run)?;
            }
        }
        let verifier = Engine {
            project: trial.clone(),
            ..self.clone()
        };
        let mut unverified = None;
        for run in carried
            .iter()
            .map(|carried| &carried.run)
            .filter(|run| !run.purged)
        {
            // Verifying a run covers those upstream of it.
            if trial
                .store
                .downstream(&run.id)?
                .iter()
                .any(|later| !later.purged)
            {
                continue;
            }
            let stored = trial.store.definition(run, self.catalog.as_ref())?;
            // Whether the key is fit for a release, or the files still kept, is for promotion to judge.
            let definition = definition.unwrap_or(&stored);
            for check in
                crate::engine::verify(&verifier, definition, run, VerifyPurpose::Import)?.checks
            {
                match check.problem() {
                    Some(problem) if problem.kind == Kind::Usage => {
                        unverified = Some(problem.message.clone())
                    }
                    Some(problem) => return Err(problem.clone()),
                    None => {}
                }
            }
        }
        if let Some(why) = unverified {
            self.warn(&format!(
                "the signatures are not verified until promotion: {why}"
            ));
        }
        store.adopt(&carried)?;
        unpacked.logs.store()?;
        store.run(&unpacked.run)
    }
}
