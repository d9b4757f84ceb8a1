//! The runs of one action: the one that it starts, and those that follow automatically.

use std::sync::{Arc, Mutex};

use super::{Engine, credentials};
use crate::definition::Definition;
use crate::model::run::Run;
use crate::project::secrets::Secrets;
use crate::step::releaser::Signer;
use crate::support::names::RunId;
use crate::support::parallel::{Latch, LatchGuard, locked};
use crate::{Problem, Result};

/// Each run and job of the group holds a reference to it. The group has ended when the last is dropped.
pub(super) struct RunGroup {
    pub engine: Engine,
    pub definition: Arc<Definition>,
    pub secrets: Secrets,
    pub outcome: Arc<GroupOutcome>,
    /// Declared last, so that the engine has been dropped when the latch opens.
    _end: LatchGuard,
}

/// What is left of a group when it has ended.
#[derive(Default)]
pub(super) struct GroupOutcome {
    pub ended: Arc<Latch>,
    /// The downstream runs that were started.
    pub downstream: Mutex<Vec<RunId>>,
    /// The errors that could not be recorded with a run.
    pub faults: Mutex<Vec<Problem>>,
}

impl RunGroup {
    pub fn new(engine: &Engine, definition: Arc<Definition>, secrets: Secrets) -> Arc<Self> {
        for warning in &secrets.warnings {
            engine.warn(warning);
        }
        let outcome = Arc::new(GroupOutcome::default());
        Arc::new(Self {
            engine: engine.clone(),
            definition,
            secrets,
            _end: outcome.ended.guard(),
            outcome,
        })
    }

    /// Returns the signer for a stage of `run`, if it needs one.
    pub fn signer(&self, run: &Run, stage: usize) -> Result<Option<Arc<dyn Signer>>> {
        credentials::signer(self.engine.releaser.as_ref(), &self.definition, run, stage)
    }

    pub fn report_fault(&self, fault: Problem) {
        locked(&self.outcome.faults).push(fault);
    }
}
