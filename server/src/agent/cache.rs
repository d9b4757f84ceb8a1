//! The folder that an agent keeps between jobs. It is checked before each, and rebuilt if it is damaged.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use shipway_pipeline::git::Checkout;
use shipway_pipeline::project::Project;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::unix;
use shipway_pipeline::{Context, Problem, Result};

use crate::Report;

/// Jobs share this lock, and a rebuild needs it alone. Several agents may use one folder.
const IN_USE: &str = "in-use";
/// An empty repository, which stands in for a checkout.
const CHECKOUT: &str = "none";
const WORKSPACES: &str = "workspaces";

pub struct Cache {
    home: PathBuf,
    host: Host,
    limit: u64,
    project: Mutex<Option<Arc<Project>>>,
    is_damaged: AtomicBool,
    /// Two jobs of one commit fetch it once.
    pub fetching: Mutex<()>,
}

/// A cache that has just been checked. It is not rebuilt while this exists.
pub struct OpenCache {
    pub project: Arc<Project>,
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
    /// In `SHIPWAY_HOME`, else in the user's cache folder; apart for each server.
    pub fn new(server: &str, mut host: Host, limit: u64) -> Result<Self> {
        let base = host
            .var("SHIPWAY_HOME")
            .map_or_else(|| host.cache_folder(), |home| Ok(home.into()))?;
        let home = std::path::absolute(base.join(format!("agent-{}", Digest::of(server).short())))
            .cannot("find the agent's folder")?;
        create_folder(&home)?;
        host.env.insert("SHIPWAY_HOME".into(), home.clone().into());
        Ok(Self {
            home,
            host,
            limit,
            project: Mutex::default(),
            is_damaged: AtomicBool::new(false),
            fetching: Mutex::default(),
        })
    }

    /// Has the cache rebuilt before the next job.
    pub fn mark_damaged(&self) {
        self.is_damaged.store(true, Ordering::SeqCst);
    }

    /// Checks that a job can run here, and repairs what it can, removing as little as possible.
    pub fn open(&self, report: &Report) -> Result<OpenCache> {
        let mut project = locked(&self.project);
        if self.is_damaged.load(Ordering::SeqCst) {
            *project = None;
            if !self.remove(Removal::Downloads)? {
                return Err(Problem::failed(format!(
                    "{} must be rebuilt once the jobs that use it have ended",
                    self.home.display()
                )));
            }
            self.is_damaged.store(false, Ordering::SeqCst);
        }
        if let Some(kept) = project.take()
            && let Ok(opened) = self.check(kept)
        {
            *project = Some(opened.project.clone());
            return Ok(opened);
        }
        let mut opened = self.open_again();
        for removal in [Removal::Downloads, Removal::Everything] {
            let Err(problem) = &opened else { break };
            let problem = problem.clone();
            if self.remove(removal).unwrap_or(false) {
                opened = self.open_again().inspect(|_| {
                    report(&format!("warning: {problem}; the cache has been rebuilt"));
                });
            }
        }
        let opened = opened?;
        *project = Some(opened.project.clone());
        Ok(opened)
    }

    /// Creates whatever is missing.
    fn open_again(&self) -> Result<OpenCache> {
        create_folder(&self.home.join(WORKSPACES))?;
        let _in_use = Lock::share(&self.home.join(IN_USE))?;
        let checkout = Checkout::empty(&self.home.join(CHECKOUT))?;
        self.check(Arc::new(Project::open(checkout, self.host.clone())?))
    }

    fn check(&self, project: Arc<Project>) -> Result<OpenCache> {
        let in_use = Lock::share(&self.home.join(IN_USE))?;
        self.check_usable(&project)?;
        Ok(OpenCache {
            project,
            _in_use: in_use,
        })
    }

    /// Fails if the folder is incomplete or cannot be written.
    pub fn check_usable(&self, project: &Project) -> Result<()> {
        let attempt = format!("use {}", self.home.display());
        project.store.check_writable().cannot(&attempt)?;
        tempfile::tempfile_in(self.home.join(WORKSPACES)).cannot(&attempt)?;
        fs::metadata(project.checkout.common_dir().join("HEAD")).cannot(&attempt)?;
        Ok(())
    }

    /// Says whether it could start, which it cannot while a job uses the folder.
    fn remove(&self, removal: Removal) -> Result<bool> {
        create_folder(&self.home)?;
        let Some(_alone) = Lock::try_take(&self.home.join(IN_USE))? else {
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

    pub fn trim(&self, project: &Project) -> Result<()> {
        project.store.blobs().trim(self.limit)
    }
}

fn create_folder(path: &Path) -> Result<()> {
    unix::create_private_folder(path).cannot(format_args!("create {}", path.display()))
}
