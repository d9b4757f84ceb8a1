//! Where jobs run: in this process, or on agents.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::{JobResult, JobSpec};
use crate::Result;
use crate::step::releaser::Signer;
use crate::support::mask::Masker;
use crate::support::names::Name;
use crate::support::parallel::Slots;
use crate::support::process::CancellationToken;

pub struct Workers {
    pub(super) slots: Slots,
    count: usize,
    pub(super) dispatcher: Option<Arc<dyn Dispatcher>>,
}

/// A job for an agent, with what stays on the server.
pub struct Assignment {
    pub spec: JobSpec,
    pub labels: BTreeSet<Name>,
    /// Whether another agent may start it again when one is lost. No promotion's job is.
    pub may_repeat: bool,
    pub signer: Option<Arc<dyn Signer>>,
    pub log: PathBuf,
    /// For the secrets of other jobs, which the agent is not told.
    pub masker: Arc<Masker>,
}

pub trait Dispatcher: Send + Sync {
    /// Has an agent run a job, and gives its one result. `on_start` hears of each agent that takes it.
    fn run(
        &self,
        assignment: Assignment,
        cancellation: &CancellationToken,
        on_start: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<JobResult>;
}

impl Workers {
    /// Runs up to `count` jobs at once here, and hands those that may travel to `dispatcher`.
    pub fn new(count: usize, dispatcher: Option<Arc<dyn Dispatcher>>) -> Arc<Self> {
        let count = count.max(1);
        Arc::new(Self {
            slots: Slots::new(count),
            count,
            dispatcher,
        })
    }

    /// How many jobs of one stage may be under way or queued at once.
    pub(super) fn width(&self) -> usize {
        if self.dispatcher.is_some() {
            usize::MAX
        } else {
            self.count
        }
    }
}
