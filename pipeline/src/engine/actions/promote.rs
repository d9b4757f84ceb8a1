//! Carrying out the plan that a person has confirmed, and no other.

use super::plan::Plan;
use super::proposal::Progress;
use crate::Result;
use crate::engine::driver::{self, ActiveRun};
use crate::engine::group::RunGroup;
use crate::engine::launch::launch;
use crate::engine::locks::take_publishing_lock;
use crate::engine::transition::{self, Recorded};
use crate::engine::{Engine, RunHandle};
use crate::lifecycle::Refusal;
use crate::model::run::{Run, Status};

pub enum Promoted {
    Started(Box<RunHandle>),
    /// A check failed. The run has the checks and the problem, and is in history if it has a number.
    Refused(Run),
    AlreadyDone(Run),
}

pub fn promote(engine: &Engine, mut plan: Plan) -> Result<Promoted> {
    if plan.progress == Progress::Finished {
        return Ok(Promoted::AlreadyDone(plan.run));
    }
    let store = &engine.project.store;
    let mut publishing_lock = None;
    if plan.publishes() {
        publishing_lock = Some(take_publishing_lock(store)?);
    }
    // Keeps `gc` from what has been checked, until there is a run that refers to it.
    let _hold = store.blobs().hold()?;
    store.recover()?;
    if plan.review.refusal().is_none() && !plan.is_current(engine)? {
        recheck(engine, &mut plan)?;
    }

    let definition = &plan.definition;
    let request = plan.selection.request(definition, Some(&plan.run));
    let recorded = if plan.review.refusal().is_some() {
        transition::record(store, request)?
    } else {
        launch(engine, definition, &plan.run, request, None)?
    };
    let group = RunGroup::new(engine, definition.clone(), plan.secrets);
    match recorded {
        Recorded::Ended(run) => {
            engine.announce_end(&run);
            Ok(Promoted::Refused(engine.masked(run)))
        }
        Recorded::Refused(_, Refusal::CheckFailed(problem)) => {
            let mut run = plan.run;
            run.status = Status::Failed;
            run.problem = Some(problem);
            Ok(Promoted::Refused(run))
        }
        recorded => {
            let (run, lease) = recorded.expect_running()?;
            let mut active = ActiveRun::new(run, lease);
            active.publishing_lock = publishing_lock;
            active.is_reviewed = !plan.review.is_partial;
            Ok(Promoted::Started(Box::new(driver::spawn(group, active)?)))
        }
    }
}

/// Makes the checks again, now under the locks. If they pass, the actions must be those that were shown.
fn recheck(engine: &Engine, plan: &mut Plan) -> Result<()> {
    let request = plan.selection.request(&plan.definition, Some(&plan.run));
    transition::preview(&engine.project.store, request)?.into_transition()?;
    let confirmed_actions = plan.review.actions.clone();
    plan.check(engine)?;
    if plan.review.refusal().is_none() && plan.review.actions != confirmed_actions {
        return Err(Refusal::PlanChanged.into_problem(&plan.run));
    }
    Ok(())
}
