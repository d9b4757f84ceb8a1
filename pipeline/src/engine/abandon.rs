//! Dropping what a promotion has only staged.

use super::{Engine, Progress, Promotion};
use crate::definition::{Definition, Place};
use crate::job::StepScope;
use crate::run::{Run, Status};
use crate::secrets::Secrets;
use crate::step::{Effect, Phase};
use crate::{Problem, Result, schedule};

impl Engine<'_> {
    /// Gives the promotion's run, and a line for each thing dropped.
    pub fn abandon(
        &self,
        current: Definition,
        promotion: &Promotion,
    ) -> Result<(Run, Vec<String>)> {
        let (store, plan) = (&self.project.store, self.identify(current, promotion)?);
        let pipeline = plan.definition.pipeline(&plan.run.pipeline)?;
        if plan.progress == Progress::New
            || (plan.progress == Progress::Finished && plan.run.released)
        {
            let state = if plan.run.released {
                "is released"
            } else {
                "has not been started in this store"
            };
            return Err(Problem::failed(format!(
                "there is nothing to abandon: this promotion {state}"
            )));
        }
        let places: Vec<Place> = pipeline.steps().collect();
        let uploads = places
            .iter()
            .filter(|place| place.phase().is_some_and(|phase| phase < Phase::Publish));
        let needed: Vec<_> = uploads
            .flat_map(|place| place.entry.values())
            .filter_map(|value| value.secret().cloned())
            .collect();
        let secrets = Secrets::gather(&plan.definition, &needed, &self.project.host)?.complete()?;
        let (before, _lease) = store.resume(&plan.run.id, &plan.definition, |_| Ok(()))?;
        let scope = self.scope(&plan.definition, pipeline, &before, &self.stop);
        let (mut run, mut dropped) = (before.clone(), Vec::new());
        let result = places.iter().enumerate().try_for_each(|(index, &place)| {
            let Some(what) = place.entry.step.abandon(&StepScope {
                run: scope,
                place,
                secrets: &secrets,
            })?
            else {
                return Ok(());
            };
            // The upload's journal goes last: until then, `publish` finds out that it is gone.
            if dropped.is_empty() {
                let first = run.stage_index(&place.stage.name)?;
                run.stages[first].status = Status::Passed;
                schedule::reopen(&mut run.stages, first);
                store.rewrite(&run)?;
            }
            dropped.push(what);
            // Smoke tests of what was dropped say nothing about what is staged next.
            let is_outdated = |later: &&Place| {
                later.entry.step.effect() == Effect::Unknown
                    || later.phase() == Some(Phase::Publish)
            };
            (places[index..].iter().filter(is_outdated).chain([&place]))
                .try_for_each(|&place| scope.journal(place).clear())
        });
        self.launch(&plan.definition, &secrets)
            .finish(&mut run, result.clone().map(|()| Status::Cancelled))?;
        store.mark_followed(&run.id)?;
        result
            .map(|()| (run, dropped))
            .map_err(|problem| secrets.masker.problem(problem))
    }
}
