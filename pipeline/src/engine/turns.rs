//! `concurrency`: runs take turns by their numbers, so that the newest deployment is the last.

use std::time::Duration;

use super::Engine;
use crate::Result;
use crate::definition::Pipeline;
use crate::model::run::Run;
use crate::support::lock::Lock;
use crate::support::process::CancellationToken;

impl Engine<'_> {
    /// Calls `on_waiting` once, if it is not the run's turn yet.
    pub(super) fn wait_for_turn(
        &self,
        pipeline: &Pipeline,
        run: &Run,
        cancellation: &CancellationToken,
        on_waiting: impl FnOnce(),
    ) -> Result<Option<Lock>> {
        let Some(limit) = pipeline.concurrency else {
            return Ok(None);
        };
        let (store, mut on_waiting) = (&self.project.store, Some(on_waiting));
        loop {
            if store.running_before(run)? < limit {
                for turn in 0..limit {
                    let path = store.lock_path(&format!("turn-{turn}-{}", pipeline.name));
                    if let Some(lock) = Lock::try_take(&path)? {
                        return Ok(Some(lock));
                    }
                }
            }
            if let Some(on_waiting) = on_waiting.take() {
                on_waiting();
                self.note(&format!(
                    "{} waits for its turn (concurrency: {limit})",
                    run.label()
                ));
            }
            cancellation.sleep(Duration::from_millis(50))?;
            // One that is ahead may have been killed.
            store.recover()?;
        }
    }
}
