//! The directory that an agent keeps between jobs. It is checked before each job, and rebuilt if
//! it is damaged.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use shipway_pipeline::git::{Checkout, Mirror};
use shipway_pipeline::store::Blobs;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::unix;
use shipway_pipeline::{Context, Problem, Result};

/// Jobs share this lock, and a rebuild needs it exclusively. Several agents may use one directory.
const IN_USE: &str = "in-use";
/// An empty repository, which is used in place of a checkout.
const CHECKOUT: &str = "none";
const WORKSPACES: &str = "workspaces";
/// Enough that the last free blocks of a disk do not pass as free space.
const PROBE_SIZE: usize = 128 << 10;

pub struct Cache {
    home: PathBuf,
    /// The most bytes of artifacts to keep between jobs.
    limit: u64,
    contents: Mutex<Option<Arc<Contents>>>,
    is_damaged: AtomicBool,
    /// Held while commits are fetched, so that two jobs of one commit fetch it once.
    pub fetching: Mutex<()>,
}

/// The commits, artifacts and workspaces in the cache. An agent has no history.
pub struct Contents {
    pub home: PathBuf,
    pub checkout: Checkout,
    pub blobs: Blobs,
}

impl Contents {
    /// Opens the mirror. One that stayed open would still report objects that have been deleted.
    pub fn mirror(&self) -> Mirror {
        Mirror::at(self.home.join("git"))
    }

    pub fn workspaces(&self) -> PathBuf {
        self.home.join(WORKSPACES)
    }

    /// Fails if a directory is missing or read-only, or if the disk is full.
    pub fn check_usable(&self) -> Result<()> {
        let check = || {
            self.blobs.check_writable()?;
            tempfile::tempfile_in(self.workspaces())?.write_all(&vec![1; PROBE_SIZE])?;
            fs::metadata(self.checkout.common_dir().join("HEAD"))
        };
        check().cannot(format_args!("use {}", self.home.display()))?;
        Ok(())
    }
}

/// A cache that has just been checked. It is not rebuilt while this exists.
pub struct OpenCache {
    pub contents: Arc<Contents>,
    _in_use: Lock,
}

/// How much a rebuild removes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Removal {
    /// Commits and artifacts, which the server can send again.
    Downloads,
    /// Also workspaces, with the caches of build tools.
    Everything,
}

impl Cache {
    /// Each server has its own directory, in `SHIPWAY_HOME` or else in the user's cache directory.
    pub fn new(server: &str, host: &Host, limit: u64) -> Result<Self> {
        let base = match host.var("SHIPWAY_HOME") {
            Some(home) => home.into(),
            None => host.cache_folder()?,
        };
        let home = std::path::absolute(base.join(format!("agent-{}", Digest::of(server).short())))
            .cannot("find the agent's folder")?;
        create_directory(&home)?;
        Ok(Self {
            home,
            limit,
            contents: Mutex::default(),
            is_damaged: AtomicBool::new(false),
            fetching: Mutex::default(),
        })
    }

    pub fn home(&self) -> &Path {
        &self.home
    }

    /// Makes the next [`open`](Self::open) rebuild the cache.
    pub fn mark_damaged(&self) {
        self.is_damaged.store(true, Ordering::SeqCst);
    }

    /// Checks that a job can run here, and repairs what it can, removing as little as possible.
    pub fn open(&self) -> Result<OpenCache> {
        let mut contents = locked(&self.contents);
        if self.is_damaged.load(Ordering::SeqCst) {
            *contents = None;
            if !self.remove(Removal::Downloads)? {
                return Err(Problem::failed(format!(
                    "{} must be rebuilt once the jobs that use it have ended",
                    self.home.display()
                )));
            }
            self.is_damaged.store(false, Ordering::SeqCst);
        }
        if let Some(kept) = contents.take()
            && let Ok(opened) = self.check(kept)
        {
            *contents = Some(opened.contents.clone());
            return Ok(opened);
        }
        let mut opened = self.reopen();
        for removal in [Removal::Downloads, Removal::Everything] {
            let Err(problem) = &opened else { break };
            let problem = problem.clone();
            if self.remove(removal).unwrap_or(false) {
                opened = self.reopen();
                if opened.is_ok() {
                    tracing::warn!("{problem}; the cache has been rebuilt");
                }
            }
        }
        let opened = opened?;
        *contents = Some(opened.contents.clone());
        Ok(opened)
    }

    /// Creates whatever is missing.
    fn reopen(&self) -> Result<OpenCache> {
        create_directory(&self.home.join(WORKSPACES))?;
        let _in_use = Lock::share(&self.home.join(IN_USE))?;
        let home =
            (self.home.canonicalize()).cannot(format_args!("open {}", self.home.display()))?;
        self.check(Arc::new(Contents {
            checkout: Checkout::empty(&home.join(CHECKOUT))?,
            blobs: Blobs::create(&home)?,
            home,
        }))
    }

    fn check(&self, contents: Arc<Contents>) -> Result<OpenCache> {
        let in_use = Lock::share(&self.home.join(IN_USE))?;
        contents.check_usable()?;
        Ok(OpenCache {
            contents,
            _in_use: in_use,
        })
    }

    /// Returns false, and removes nothing, while a job uses the directory.
    fn remove(&self, removal: Removal) -> Result<bool> {
        create_directory(&self.home)?;
        let Some(_exclusive) = Lock::try_take(&self.home.join(IN_USE))? else {
            return Ok(false);
        };
        let entries =
            fs::read_dir(&self.home).cannot(format_args!("list {}", self.home.display()))?;
        for entry in entries.flatten() {
            let name = entry.file_name();
            if name == IN_USE || (name == WORKSPACES && removal == Removal::Downloads) {
                continue;
            }
            // If what is left is in the way, the next check says so.
            let _ = fs::remove_dir_all(entry.path()).or_else(|_| fs::remove_file(entry.path()));
        }
        Ok(true)
    }

    /// Removes the oldest artifacts until the rest fit the limit.
    pub fn trim(&self, contents: &Contents) -> Result<()> {
        contents.blobs.trim(self.limit)
    }
}

fn create_directory(path: &Path) -> Result<()> {
    unix::create_private_folder(path).cannot(format_args!("create {}", path.display()))
}
