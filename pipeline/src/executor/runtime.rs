//! What the machine that runs a job provides to it.

use std::path::Path;

use crate::Result;
use crate::step::context::{ReleaseContext, Repository};
use crate::step::releaser::{Releaser, Signer};
use crate::step::{Catalog, History, JournalStorage};
use crate::store::Blobs;
use crate::support::mask::Masker;
use crate::support::process::CancellationToken;

/// The services for one job. The engine backs them with its store, and an agent with its cache.
pub struct JobRuntime<'a> {
    pub catalog: &'a Catalog,
    /// Stamps the candidate's version into the workspace.
    pub releaser: &'a dyn Releaser,
    /// Its mirror must have the spec's objects.
    pub repository: Repository<'a>,
    /// It must have the spec's blobs. New artifacts are added to it.
    pub blobs: &'a Blobs,
    /// The directory under which workspaces are kept.
    pub workspaces: &'a Path,
    /// The file to append the job's log to.
    pub log: &'a Path,
    pub masker: &'a Masker,
    pub journal: &'a dyn JournalStorage,
    pub history: &'a dyn History,
    pub signer: Option<&'a dyn Signer>,
    /// `None` on an agent, which never publishes.
    pub release: Option<ReleaseContext<'a>>,
    pub observer: &'a dyn JobObserver,
    pub cancellation: &'a CancellationToken,
}

/// Follows a job as it runs. All text is already masked.
pub trait JobObserver: Sync {
    /// Called before each retry. An error ends the job.
    fn on_retry(&self, _attempt: u32) -> Result<()> {
        Ok(())
    }

    fn on_step_started(&self, _name: &str) {}

    fn on_output(&self, _bytes: &[u8]) {}

    /// Reports how many bytes of a transfer are done.
    fn on_progress(&self, _done: u64, _total: u64) {}

    fn on_warning(&self, _text: &str) {}
}
