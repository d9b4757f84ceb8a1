//! Getting the secrets and the signing key before a run starts, so that a prompt or an error comes first.

use std::sync::Arc;

use crate::Result;
use crate::definition::{Definition, Pipeline, Signing, Stage};
use crate::model::run::{Run, Status};
use crate::project::Project;
use crate::project::secrets::Secrets;
use crate::step::releaser::{Releaser, Signer};

/// Gathers the secrets for `stages`, and for the pipelines that may follow them automatically.
pub(super) fn gather_secrets(
    project: &Project,
    definition: &Definition,
    pipeline: &Pipeline,
    stages: &[Stage],
) -> Result<Secrets> {
    let mut needs = Vec::new();
    for (name, user) in definition.needed_secrets(pipeline, stages) {
        if *user == pipeline.name || project.store.pause(user)?.is_none() {
            needs.push((name, user));
        }
    }
    let names: Vec<_> = needs.iter().map(|(name, _)| name.clone()).collect();
    let mut secrets = Secrets::gather(definition, &names, &project.host)?;
    for (name, user) in &needs {
        secrets.require(name, user);
        if !needs.contains(&(name.clone(), &pipeline.name)) {
            secrets.attribute(name, user);
        }
    }
    Ok(secrets)
}

/// Returns the stages from `start` that `run` can reach without another approval.
pub(super) fn reachable_stages<'p>(pipeline: &'p Pipeline, run: &Run, start: usize) -> &'p [Stage] {
    pipeline.stages_until_gate(start, |stage| {
        let mut records = run.stages.iter();
        records.any(|record| record.name == stage.name && record.approved_by.is_some())
    })
}

/// Unlocks the key now if a pending stage of `run` will need it.
pub(super) fn unlock_key(
    releaser: &dyn Releaser,
    definition: &Definition,
    run: &Run,
) -> Result<()> {
    let pipeline = definition.pipeline(&run.pipeline)?;
    for index in 0..reachable_stages(pipeline, run, 0).len() {
        if run.stages[index].status == Status::Pending {
            signer(releaser, definition, run, index)?;
        }
    }
    Ok(())
}

/// Returns the signer for a stage, if its `sign` steps or its provenance need one.
pub(super) fn signer(
    releaser: &dyn Releaser,
    definition: &Definition,
    run: &Run,
    stage: usize,
) -> Result<Option<Arc<dyn Signer>>> {
    let pipeline = definition.pipeline(&run.pipeline)?;
    let release = definition
        .releasing(pipeline)
        .and_then(|releasing| releasing.release.as_ref());
    let signing = release.map_or(&Signing::Key, |release| &release.sign);
    let mut steps = pipeline.stages[stage].steps();
    let has_sign_step = steps.any(|location| location.entry.step.needs().signer);
    let is_needed = match &run.candidate {
        Some(candidate) if candidate.signed_by.is_some() => {
            has_sign_step || definition.signs_provenance(pipeline, stage)
        }
        Some(_) => has_sign_step && releaser.has_key(signing),
        None => has_sign_step,
    };
    if !is_needed {
        return Ok(None);
    }
    releaser.signer(signing).map(Some)
}
