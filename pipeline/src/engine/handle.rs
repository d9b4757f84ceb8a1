//! Waiting for the runs that an action has started.

use std::sync::Arc;

use super::Engine;
use super::group::{GroupOutcome, RunGroup};
use crate::definition::Definition;
use crate::model::run::Run;
use crate::support::parallel::locked;
use crate::{Problem, Result};

/// A run that an action has started or resumed. It goes on whether or not anyone waits for it.
pub struct RunHandle {
    /// The run as it was when it started.
    pub run: Run,
    engine: Engine,
    definition: Arc<Definition>,
    outcome: Arc<GroupOutcome>,
}

/// The run that an action was about, and those that it went on to start.
#[derive(Debug)]
pub struct Finished {
    pub run: Run,
    pub downstream: Vec<Run>,
}

impl RunHandle {
    pub(super) fn new(group: &RunGroup, run: Run) -> Self {
        Self {
            run,
            engine: group.engine.clone(),
            definition: group.definition.clone(),
            outcome: group.outcome.clone(),
        }
    }

    /// Blocks until the run and all that follow from it have ended.
    pub fn wait(self) -> Result<Finished> {
        self.outcome.ended.wait();
        let store = &self.engine.project.store;
        let downstream_ids = std::mem::take(&mut *locked(&self.outcome.downstream));
        let mut faults = std::mem::take(&mut *locked(&self.outcome.faults));
        for id in downstream_ids.iter().chain([&self.run.id]) {
            if let Err(fault) = store.mark_settled(id) {
                faults.push(fault);
                break;
            }
        }
        if let Some(fault) = Problem::combine(faults) {
            return Err(self.engine.masked(fault));
        }
        let mut finished = Finished {
            run: store.run(&self.run.id)?,
            downstream: Vec::new(),
        };
        for id in &downstream_ids {
            finished.downstream.push(store.run(id)?);
        }
        self.clean_up(&finished);
        Ok(finished)
    }

    /// Like [`wait`](Self::wait), but holds no thread meanwhile. `callback` runs on a new one.
    pub fn on_finish(self, callback: impl FnOnce(Result<Finished>) + Send + 'static) {
        let ended = self.outcome.ended.clone();
        ended.then(move || callback(self.wait()));
    }

    /// Applies each pipeline's `keep`, and compacts the mirror.
    fn clean_up(&self, finished: &Finished) {
        let project = &self.engine.project;
        for run in [&finished.run].into_iter().chain(&finished.downstream) {
            if let Some(pipeline) = self.definition.find(&run.pipeline)
                && let Some(keep) = pipeline.keep
                && let Err(problem) = project.store.purge_if_idle(&run.pipeline, keep)
            {
                self.engine
                    .warn(&format!("old artifacts were not purged: {problem}"));
            }
        }
        project.mirror.compact(&self.engine.cancellation);
    }
}
