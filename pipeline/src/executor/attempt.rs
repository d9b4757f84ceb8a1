//! What the parts of the job runner share during one attempt at a job.

use super::log::Log;
use super::runtime::JobRuntime;
use super::spec::JobSpec;
use crate::step::context::{StepContext, StepServices};
use crate::support::process::CancellationToken;

pub(super) struct Attempt<'a> {
    pub spec: &'a JobSpec,
    pub runtime: &'a JobRuntime<'a>,
    pub log: &'a Log<'a>,
    /// Stops on a cancel or on the job's timeout. The runtime's token stops only on a cancel.
    pub timed: &'a CancellationToken,
}

/// Returns a context for each step of the job, in order.
pub(super) fn step_contexts<'a>(
    spec: &'a JobSpec,
    runtime: &JobRuntime<'a>,
    cancellation: &'a CancellationToken,
) -> Vec<StepContext<'a>> {
    let services = StepServices {
        run: &spec.run,
        host: runtime.repository.host,
        mirror: runtime.repository.mirror,
        blobs: runtime.blobs,
        journal: runtime.journal,
        release: runtime.release,
    };
    (0..spec.settings.steps.len())
        .map(|index| services.step(&spec.settings, index, cancellation))
        .collect()
}
