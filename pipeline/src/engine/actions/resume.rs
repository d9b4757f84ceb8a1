//! Resuming a run that has stopped, with its original inputs and definition.

use std::sync::Arc;

use crate::definition::{Pipeline, Stage};
use crate::engine::credentials::{gather_secrets, reachable_stages};
use crate::engine::driver::{self, ActiveRun};
use crate::engine::group::RunGroup;
use crate::engine::jobs::journal;
use crate::engine::launch::launch;
use crate::engine::transition::{self, Request, Subject};
use crate::engine::{Engine, RunHandle};
use crate::lifecycle::{Intent, Transition, first_open_stage};
use crate::model::run::{Run, Status};
use crate::{Problem, Result};

/// Approves the stage that `run` waits at, and lets the run go on.
pub fn approve(engine: &Engine, run: &Run, stage: &str) -> Result<RunHandle> {
    let user = &engine.project.user();
    resume(engine, run, Intent::Approve { stage, user })
}

/// Runs the jobs that did not pass again. If `stage` passed, all its jobs run again.
pub fn rerun(engine: &Engine, run: &Run, stage: Option<&str>) -> Result<RunHandle> {
    resume(engine, run, Intent::Rerun { stage })
}

/// Runs only what was interrupted again.
pub fn recover(engine: &Engine, run: &Run) -> Result<RunHandle> {
    resume(engine, run, Intent::Recover)
}

fn resume(engine: &Engine, run: &Run, intent: Intent) -> Result<RunHandle> {
    let project = &engine.project;
    let store = &project.store;
    let definition = Arc::new(store.definition(run, engine.catalog.as_ref())?);
    let request = Request::new(Subject::Stored(run), intent, &definition);
    store.recover()?;
    // Everything that can refuse is tried first, so that a refusal changes nothing.
    let Transition::Resume(reopened) = transition::preview(store, request)?.into_transition()?
    else {
        return Err(Problem::failed(format!(
            "{} cannot be resumed",
            run.label()
        )));
    };
    let pipeline = definition.pipeline(&run.pipeline)?;
    let stages = stages_needing_secrets(pipeline, &reopened);
    let secrets = gather_secrets(project, &definition, pipeline, stages)?.complete()?;
    let group = RunGroup::new(engine, definition.clone(), secrets);
    let (run, lease) = launch(engine, &definition, &reopened, request, None)?.expect_running()?;
    // Naming a stage makes the reopened jobs of a promotion repeat even their finished commands.
    if let Intent::Rerun { stage: Some(_) } = intent {
        let scope = engine.scope(&definition, pipeline, &run, &engine.cancellation);
        for (stage, record) in pipeline.stages.iter().zip(&run.stages) {
            for job in record
                .jobs
                .iter()
                .filter(|job| job.status == Status::Pending)
            {
                journal::start_over(&scope, stage, &job.name)?;
            }
        }
    }
    driver::spawn(group, ActiveRun::new(run, lease))
}

fn stages_needing_secrets<'p>(pipeline: &'p Pipeline, reopened: &Run) -> &'p [Stage] {
    let start = first_open_stage(reopened).unwrap_or(pipeline.stages.len());
    let reachable = reachable_stages(pipeline, reopened, start);
    // Publishing checks every later step first, and `publish` acts for earlier ones.
    if reachable.iter().any(Stage::publishes) {
        &pipeline.stages
    } else {
        reachable
    }
}
