//! Dropping what a promotion has only staged.

use super::locks::try_publishing_lock;
use super::{Engine, Progress, Promotion};
use crate::definition::{Definition, StepLocation};
use crate::model::run::{Run, Status};
use crate::project::secrets::Secrets;
use crate::step::{Effect, Phase};
use crate::store::Numbering;
use crate::{Problem, Result, schedule};

impl Engine {
    /// Gives the promotion's run, and a line for each thing dropped.
    pub fn abandon(
        &self,
        current: Definition,
        promotion: &Promotion,
    ) -> Result<(Run, Vec<String>)> {
        let store = &self.project.store;
        if let Some(run) = promotion.begun_by_itself(store)? {
            let _alone = try_publishing_lock(&self.project.store)?;
            return self.drop_staged(&store.definition(&run, self.catalog.as_ref())?, run);
        }
        let plan = self.identify(current, promotion)?;
        let pipeline = plan.definition.pipeline(&plan.run.pipeline)?;
        // Another machine may have staged it, and taken its journal with it.
        let may_be_staged = plan.is_identified
            && pipeline
                .steps()
                .any(|location| location.phase() == Some(Phase::Stage));
        match plan.progress {
            Progress::New if !may_be_staged => Err(nothing("has not been started in this store")),
            Progress::Finished if !plan.publishes() => Err(nothing("has finished")),
            _ => self.drop_staged(&plan.definition, plan.run.clone()),
        }
    }

    fn drop_staged(&self, definition: &Definition, mut before: Run) -> Result<(Run, Vec<String>)> {
        let (store, pipeline) = (&self.project.store, definition.pipeline(&before.pipeline)?);
        let is_new = before.number == 0;
        if before.released && (is_new || before.status == Status::Passed) {
            return Err(nothing("is released"));
        }
        let locations: Vec<StepLocation> = pipeline.steps().collect();
        let uploads = locations
            .iter()
            .filter(|location| location.phase().is_some_and(|phase| phase < Phase::Publish));
        let needed: Vec<_> = uploads
            .flat_map(|location| location.entry.values())
            .filter_map(|value| value.secret().cloned())
            .collect();
        let secrets = Secrets::gather(definition, &needed, &self.project.host)?.complete()?;
        let (before, _lease) = if is_new {
            let lease = store.start(
                &mut before,
                definition,
                Numbering::From(pipeline.first_number),
                false,
            )?;
            (before, lease)
        } else {
            let stages = before.stages;
            let (run, lease) = store.resume(&before.id, definition, |run| {
                run.stages = stages;
                Ok(())
            })?;
            (run, Some(lease))
        };
        let scope = self.scope(definition, pipeline, &before, &self.cancellation);
        let (mut run, mut dropped) = (before.clone(), Vec::new());
        let result = locations
            .iter()
            .enumerate()
            .try_for_each(|(index, &location)| {
                let Some(what) = super::jobs::abandon_step(&scope, &secrets, location)? else {
                    return Ok(());
                };
                // The upload's journal goes last: until then, `publish` finds out that it is gone.
                if dropped.is_empty() {
                    let first = run.stage_index(&location.stage.name)?;
                    run.stages[first].status = Status::Passed;
                    schedule::reopen(&mut run.stages, first);
                    store.rewrite(&run)?;
                }
                dropped.push(what);
                // Smoke tests of what was dropped say nothing about what is staged next.
                let is_outdated = |later: &&StepLocation| {
                    later.entry.step.effect() == Effect::Unknown
                        || later.phase() == Some(Phase::Publish)
                };
                (locations[index..]
                    .iter()
                    .filter(is_outdated)
                    .chain([&location]))
                .try_for_each(|&location| scope.journal(location).clear())
            });
        super::begin::finish(self, &mut run, result.clone().map(|()| Status::Cancelled))?;
        store.mark_followed(&run.id)?;
        result.map(|()| (self.masked(run), self.masked(dropped)))
    }
}

fn nothing(state: &str) -> Problem {
    Problem::failed(format!(
        "there is nothing to abandon: this promotion {state}"
    ))
}
