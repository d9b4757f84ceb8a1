//! What all the runs of one process share: the executors and the monitor.

use std::sync::Arc;

use super::monitor::Monitor;
use crate::definition::Job;
use crate::executor::{Executor, LocalExecutor};

pub struct Runtime {
    local: Arc<dyn Executor>,
    agents: Option<Arc<dyn Executor>>,
    pub(super) monitor: Arc<Monitor>,
}

impl Runtime {
    /// Runs up to `local_jobs` jobs at once in this process. `agents` get every job that they can run.
    pub fn new(local_jobs: usize, agents: Option<Arc<dyn Executor>>) -> Arc<Self> {
        let local: Arc<dyn Executor> = Arc::new(LocalExecutor::new(local_jobs));
        let mut executors = vec![local.clone()];
        executors.extend(agents.clone());
        Arc::new(Self {
            local,
            agents,
            monitor: Monitor::new(executors),
        })
    }

    /// Acts on a cancel at once, where it would otherwise be noticed within a tenth of a second.
    pub fn wake(&self) {
        self.monitor.wake();
    }

    pub(super) fn executor_for(&self, job: &Job) -> &dyn Executor {
        match &self.agents {
            Some(agents) if job.can_run_remotely() => agents.as_ref(),
            _ => self.local.as_ref(),
        }
    }
}
