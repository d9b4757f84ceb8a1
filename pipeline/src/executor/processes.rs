//! Running a job's programs directly on this machine, in one process group.

use std::path::Path;
use std::sync::Mutex;

use super::log::Log;
use crate::Result;
use crate::step::ProcessVariables;
use crate::step::context::ProcessRunner;
use crate::support::parallel::locked;
use crate::support::process::{CancellationToken, ExitReason, Group, Program};

pub(super) struct HostProcesses<'a> {
    group: Mutex<Group>,
    log: &'a Log<'a>,
}

impl<'a> HostProcesses<'a> {
    pub fn new(log: &'a Log<'a>) -> Self {
        Self {
            group: Mutex::default(),
            log,
        }
    }

    /// Ends the processes that steps have left in the background.
    pub fn close(&self) -> Result<()> {
        locked(&self.group).close(&mut |bytes| self.log.output(bytes))
    }
}

impl ProcessRunner for HostProcesses<'_> {
    fn run(
        &self,
        program: &Program,
        dir: &Path,
        variables: &ProcessVariables,
        cancellation: &CancellationToken,
    ) -> Result<ExitReason> {
        let mut sink = |bytes: &[u8]| self.log.output(bytes);
        locked(&self.group).run(program, dir, variables, cancellation, &mut sink)
    }
}
