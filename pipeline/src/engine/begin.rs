//! Making a planned run real: its number, its candidate and its key.

use super::BuildNumber;
use super::driver::ActiveRun;
use super::group::RunGroup;
use super::start::{numbering, parameters};
use crate::definition::{Pipeline, Signing, StageRef, Trigger, Variables};
use crate::executor::artifacts;
use crate::model::event::Event;
use crate::model::run::Status;
use crate::model::run::{Run, RunTrigger, Source};
use crate::project::upstreams::agreeing_upstreams;
use crate::step::releaser::Draft;
use crate::store::Numbering;
use crate::{Problem, Result};
use jiff::Timestamp;

impl RunGroup {
    /// Numbers and stores `run`, and makes its candidate. With `once`, `None` if it exists already.
    pub(super) fn begin(
        &self,
        pipeline: &Pipeline,
        mut run: Run,
        number: Option<BuildNumber>,
        once: bool,
    ) -> Result<Option<ActiveRun>> {
        let engine = &self.engine;
        // The candidate copies its source from here.
        run.inputs = engine.masked(run.inputs);
        let sources = run.inputs.sources.clone();
        let draft = self.draft(pipeline, &sources)?;
        if draft.is_none() {
            self.unlock_key(pipeline, &run)?;
        }
        let numbering = numbering(pipeline, draft.as_ref().map(|draft| draft.lowest()), number)?;
        let Some(lease) =
            engine
                .project
                .store
                .start(&mut run, &self.definition, numbering, once)?
        else {
            return Ok(None);
        };
        match (number, numbering) {
            (Some(BuildNumber::Counter(variable, counter)), Numbering::Exactly(number))
                if counter == number =>
            {
                engine.note(&format!("build number {number} is from {variable}"))
            }
            (Some(BuildNumber::Counter(variable, _)), Numbering::Exactly(number)) => engine.note(
                &format!("build number {number} is from {variable}, plus release.build_offset"),
            ),
            _ => {}
        }
        run.problem = draft.and_then(|draft| self.make_candidate(&*draft, &mut run).err());
        Ok(Some(ActiveRun::new(run, lease)))
    }

    pub(super) fn draft<'s>(
        &'s self,
        pipeline: &'s Pipeline,
        sources: &'s [Source],
    ) -> Result<Option<Box<dyn Draft + 's>>> {
        let order = self.engine.order(&self.definition, pipeline, sources);
        let draft = order
            .map(|order| self.engine.releaser.draft(order))
            .transpose()?;
        draft
            .iter()
            .flat_map(|draft| draft.warnings())
            .for_each(|warning| self.engine.warn(warning));
        Ok(draft)
    }

    pub(super) fn make_candidate(&self, draft: &dyn Draft, run: &mut Run) -> Result<()> {
        let store = &self.engine.project.store;
        if run.number < draft.lowest().build {
            return Err(Problem::failed(format!(
                "{} would make the version go backwards: the lowest free one is {}",
                run.label(),
                draft.lowest()
            ))
            .hint("start a new build"));
        }
        let (candidate, files) = draft.create(run)?;
        let _blobs = store.blobs().hold()?;
        store.attach_candidate(&candidate, &artifacts::save_own(store.blobs(), "", &files)?)?;
        run.candidate = Some(candidate);
        Ok(())
    }

    /// Unlocks the key now if a stage will need it, so that a prompt or an error comes first.
    pub(super) fn unlock_key(&self, pipeline: &Pipeline, run: &Run) -> Result<()> {
        let is_open =
            |index: &usize| run.stages[*index].status == crate::model::run::Status::Pending;
        let reachable = pipeline.stages_until_gate(0, |stage| {
            run.stages
                .iter()
                .any(|own| own.name == stage.name && own.approved_by.is_some())
        });
        (0..reachable.len())
            .filter(is_open)
            .try_for_each(|index| self.signer(pipeline, run, index).map(drop))
    }

    /// The signer for a stage: for its `sign` steps, and for its provenance unless a person gates it.
    pub(super) fn signer(
        &self,
        pipeline: &Pipeline,
        run: &Run,
        index: usize,
    ) -> Result<Option<std::sync::Arc<dyn crate::step::releaser::Signer>>> {
        let releasing = self
            .definition
            .releasing(pipeline)
            .and_then(|releasing| releasing.release.as_ref());
        let signing = releasing.map_or(&Signing::Key, |release| &release.sign);
        let is_signed = run
            .candidate
            .as_ref()
            .map(|candidate| candidate.signed_by.is_some());
        let has_sign_step = pipeline.stages[index]
            .steps()
            .any(|location| location.entry.step.needs().signer);
        let is_needed = match is_signed {
            Some(true) => has_sign_step || self.definition.signs_provenance(pipeline, index),
            Some(false) => has_sign_step && self.engine.releaser.has_key(signing),
            None => has_sign_step,
        };
        is_needed
            .then(|| self.engine.releaser.signer(signing))
            .transpose()
    }

    /// Starts `child` if the stage of `run` that has just passed completes its upstreams.
    pub(super) fn follow(
        &self,
        child: &Pipeline,
        run: &Run,
        stage: &str,
    ) -> Result<Option<ActiveRun>> {
        let (engine, store) = (&self.engine, &self.engine.project.store);
        let is_withdrawn = engine.options.current.as_ref().is_some_and(|current| {
            current
                .find(&child.name)
                .is_none_or(|now| now.trigger == Trigger::Manual)
        });
        if is_withdrawn || (store.is_served() && store.pause(&child.name)?.is_some()) {
            return Ok(None);
        }
        let wanted: Vec<StageRef> = child
            .upstream
            .iter()
            .map(|upstream| upstream.value.clone())
            .collect();
        let Some(upstreams) = agreeing_upstreams(store, &wanted, &run.inputs.lineage)? else {
            return Ok(None);
        };
        let params = parameters(child, &Variables::new())?;
        let reason = format!("stage {stage} of {} passed", run.label());
        let mut bare = engine.unsourced_run(&self.definition, child, &upstreams, params.clone());
        if store
            .with_identity(&child.name, &bare.inputs.identity())?
            .is_some()
        {
            return Ok(None);
        }
        let begun = engine
            .plan_run(&self.definition, child, &upstreams, params, None)
            .and_then(|mut planned| {
                planned.inputs.trigger = RunTrigger::Upstream;
                planned.inputs.reason.clone_from(&reason);
                self.begin(child, planned, None, true)
            });
        // A run that could not even start still shows in history, with the reason.
        begun.or_else(|problem| {
            if store.is_served() {
                store.check_writable()?;
            }
            bare.inputs.trigger = RunTrigger::Upstream;
            bare.inputs.reason = reason;
            let lease = store.start(
                &mut bare,
                &self.definition,
                Numbering::From(child.first_number),
                true,
            )?;
            bare.problem = Some(problem);
            Ok(lease.map(|lease| ActiveRun::new(bare, lease)))
        })
    }
}

pub(super) fn finish(engine: &super::Engine, run: &mut Run, ending: Result<Status>) -> Result<()> {
    run.status = ending.as_ref().map_or_else(Status::after, |status| *status);
    run.problem = ending.err();
    run.finished_at = Some(Timestamp::now());
    for stage in &mut run.stages {
        match stage.status {
            Status::Running => stage.status = run.status,
            Status::Pending if run.status != Status::Waiting => stage.status = Status::Skipped,
            _ => {}
        }
        if !matches!(stage.status, Status::Pending | Status::Waiting) {
            stage
                .jobs
                .iter_mut()
                .filter(|job| job.status == Status::Pending)
                .for_each(|job| job.status = Status::Skipped);
        }
    }
    engine.emit(&Event::RunFinished(run))
}
