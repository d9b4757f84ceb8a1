//! What a server needs beyond a command: no one is there to read an error, or to try again.

use super::Engine;
use crate::definition::Definition;
use crate::model::run::{Inputs, Run, RunTrigger, Source};
use crate::project::secrets::Secrets;
use crate::store::Numbering;
use crate::support::names::Name;
use crate::{Problem, Result};

impl Engine {
    /// Shows in history a run that could not start. `definition` may be one that does not parse.
    pub fn record_failure(
        &self,
        definition: &Definition,
        pipeline: &Name,
        sources: Vec<Source>,
        trigger: RunTrigger,
        reason: &str,
        problem: Problem,
    ) -> Result<Run> {
        // A full disk is no failure of the run: it is started again once there is space.
        self.project.store.check_writable()?;
        let known = definition.find(pipeline);
        let mut inputs = Inputs {
            user: self.project.user(),
            trigger,
            reason: reason.to_owned(),
            ..Inputs::default()
        };
        for source in &sources {
            inputs
                .changes
                .extend(self.project.mirror.log(&source.commit, None, &[], 1)?);
        }
        inputs.sources = sources;
        let mut run = Run::new(
            pipeline.clone(),
            known
                .map(crate::definition::Pipeline::pending_stages)
                .unwrap_or_default(),
            definition.digest(),
            inputs,
        );
        Secrets::gather(definition, &[], &self.project.host)?;
        let _lease = self.project.store.start(
            &mut run,
            definition,
            Numbering::From(known.map_or(1, |known| known.first_number)),
            false,
        )?;
        super::begin::finish(self, &mut run, Err(problem))?;
        self.project.store.mark_followed(&run.id)?;
        Ok(run)
    }

    /// Leaves an interrupted run to a person, with the `problem` that kept it from going on.
    ///
    /// If the store could not be written, the run stays the server's to resume.
    pub fn give_up(&self, run: &Run, problem: Problem) -> Result<()> {
        let store = &self.project.store;
        store.check_recorded(&run.id)?;
        store.check_writable()?;
        store.explain_interruption(&run.id, &problem)?;
        Err(problem)
    }

    /// Starts what should have followed from the passed stages of `run`, and has not.
    pub fn follow_up(&self, run: &Run) -> Result<()> {
        let store = &self.project.store;
        if run
            .stages
            .iter()
            .any(|stage| run.why_not_passed(&stage.name).is_none())
        {
            let definition = store.definition(run, self.catalog.as_ref())?;
            let secrets = Secrets::gather(&definition, &[], &self.project.host)?;
            let group = super::group::RunGroup::new(self, definition.into(), secrets);
            let handle = super::RunHandle::new(&group, run.clone());
            for index in 0..run.stages.len() {
                super::driver::spawn_downstream(&group, run, index);
            }
            drop(group);
            handle.wait()?;
        }
        store.mark_followed(&run.id)
    }
}
