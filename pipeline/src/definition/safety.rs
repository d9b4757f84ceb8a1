//! The rules that protect releases and Shipway's own secrets.
//!
//! An imported definition is untrusted, so these rules also apply to stored definitions. There
//! they disable only the steps at fault, and the build can still be verified and promoted.

use std::collections::HashMap;
use std::sync::Arc;

use super::job::{Job, StepEntry};
use super::pipeline::{Definition, Pipeline};
use super::publishing;
use super::values::Value;
use crate::support::host::OWN_SECRETS;
use crate::support::names::Variable;
use crate::support::yaml::Error;

/// Refuses a definition that breaks a safety rule.
pub fn check(definition: &Definition) -> Result<(), Error> {
    for pipeline in &definition.pipelines {
        check_secrets(pipeline)?;
        publishing::check(definition, pipeline)?;
    }
    Ok(())
}

/// Disables the steps that [`check`] would refuse, and removes the secrets that they may not have.
///
/// If one publishing step of a pipeline is unsafe, all of them are disabled.
pub fn disable_unsafe_steps(definition: &mut Definition) {
    for index in 0..definition.pipelines.len() {
        let publishing = publishing::check(definition, &definition.pipelines[index]);
        let pipeline = &mut definition.pipelines[index];
        if let Err(error) = publishing {
            let problem = error.in_file(&definition.file);
            edit_steps(pipeline, |_, entry| {
                if entry.step.effect().phase().is_some() {
                    entry.step.disable(problem.clone());
                }
            });
        }
        if let Err(error) = check_secrets(pipeline) {
            let problem = error.in_file(&definition.file);
            edit_steps(pipeline, |job, entry| {
                let step_secrets = entry.values().into_iter().filter_map(Value::secret);
                if job.secrets.iter().chain(step_secrets).any(is_reserved) {
                    entry.env.clear();
                    entry.step.disable(problem.clone());
                }
            });
            for job in jobs_mut(pipeline) {
                job.secrets.retain(|name| !is_reserved(name));
            }
        }
    }
}

fn check_secrets(pipeline: &Pipeline) -> Result<(), Error> {
    for stage in &pipeline.stages {
        if let Some(name) = stage.secrets().into_iter().find(is_reserved) {
            let message = format!("{name} is Shipway's own, and no job is given it");
            return Err(Error::new(stage.at, message)
                .hint("sign with a `sign` step, or give the job a secret of another name"));
        }
    }
    Ok(())
}

fn is_reserved(secret: &Variable) -> bool {
    OWN_SECRETS.contains(&&**secret)
}

/// Applies `edit` to every step. Jobs that shared their steps still share them afterwards.
fn edit_steps(pipeline: &mut Pipeline, edit: impl Fn(&Job, &mut StepEntry)) {
    // The originals are kept alive, so that no address is reused.
    let mut edited = HashMap::new();
    for job in jobs_mut(pipeline) {
        let (_original, steps) = edited.entry(job.steps.as_ptr()).or_insert_with(|| {
            let mut steps = job.steps.to_vec();
            for entry in &mut steps {
                edit(job, entry);
            }
            (job.steps.clone(), Arc::<[StepEntry]>::from(steps))
        });
        job.steps = steps.clone();
    }
}

fn jobs_mut(pipeline: &mut Pipeline) -> impl Iterator<Item = &mut Job> {
    pipeline.stages.iter_mut().flat_map(|stage| &mut stage.jobs)
}
