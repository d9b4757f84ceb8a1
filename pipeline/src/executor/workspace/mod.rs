//! A job's workspace, which is clean at each start and has a stable path so that caches stay valid.
//!
//! A job may do anything to its workspace, `.git` included. So Shipway records what it put
//! there, and a file stays only if the record shows that nothing has touched it.

mod clean;
mod record;

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use clean::{CleanError, Cleaned, Wanted};
use record::Record;

use crate::definition::Pattern;
use crate::git::{Contents, Worktree, Worktrees};
use crate::step::files;
use crate::support::lock::Lock;
use crate::support::names::InnerPath;
use crate::support::process::unix::{self, FileState};
use crate::{Context, Result};

const WORK: &str = "work";
const LOCK: &str = "lock";
/// The file that names the run whose files the workspace holds.
const LAST_RUN: &str = "user";

pub struct Workspace {
    /// The directory that holds the workspace, its lock and its records.
    slot: PathBuf,
    _lock: Lock,
}

impl Workspace {
    /// Takes a free workspace under `folder`, with exactly the files of `trees` and what `cache` covers.
    ///
    /// One that cannot be cleaned is skipped with a warning.
    pub fn take_clean(
        folder: &Path,
        trees: &[Worktree],
        cache: &[Pattern],
        worktrees: &Worktrees,
        warn: &mut dyn FnMut(&str),
    ) -> Result<Self> {
        let contents: Vec<Contents> = trees
            .iter()
            .map(|tree| worktrees.contents(tree))
            .collect::<Result<_>>()?;
        let mut number = 0;
        loop {
            number += 1;
            worktrees.cancellation.check()?;
            let slot = folder.join(number.to_string());
            unix::create_private_folder(&slot).cannot(format_args!("create {}", slot.display()))?;
            // A job can change the mode of this directory too.
            let _ = unix::set_mode(&slot, 0o700);
            let Some(workspace) = Self::try_take(slot)? else {
                continue;
            };
            workspace.claim_for("")?;
            let wanted = Wanted::new(&contents, cache);
            match workspace.clean(&wanted)? {
                Ok(cleaned) => {
                    workspace.fill(&contents, &wanted, cleaned, worktrees)?;
                    return Ok(workspace);
                }
                Err(failure) => warn(&format!(
                    "cannot clean {}: {}. Using another workspace; to use this one again, remove \
                     that path as its owner or as root",
                    failure.path.to_string_lossy().escape_debug(),
                    failure.error
                )),
            }
        }
    }

    /// Takes the workspace under `folder` that is still as `run` left it, if there is one.
    pub fn take_left_by(folder: &Path, run: &str) -> Result<Option<Self>> {
        let is_left = |slot: &Path| {
            fs::read_to_string(slot.join(LAST_RUN)).is_ok_and(|last_run| last_run == run)
        };
        let slots = (1..).map(|number: u32| folder.join(number.to_string()));
        for slot in slots.take_while(|slot| slot.exists()) {
            if is_left(&slot)
                && let Some(workspace) = Self::try_take(slot)?
                && is_left(&workspace.slot)
            {
                return Ok(Some(workspace));
            }
        }
        Ok(None)
    }

    fn try_take(slot: PathBuf) -> Result<Option<Self>> {
        let lock = Lock::try_take(&slot.join(LOCK))?;
        Ok(lock.map(|lock| Self { slot, _lock: lock }))
    }

    pub fn path(&self) -> PathBuf {
        self.slot.join(WORK)
    }

    /// Returns the directory for files that a job's tools read but must not package.
    pub fn side_directory(&self) -> &Path {
        &self.slot
    }

    /// Notes that the workspace holds the files of `run`, for [`take_left_by`](Self::take_left_by).
    pub fn claim_for(&self, run: &str) -> Result<()> {
        files::replace(&self.slot.join(LAST_RUN), run.as_bytes())
    }

    /// Marks files for removal before the next job, even from a cache. Call it before writing them.
    pub fn remove_later<'p>(&self, paths: impl Iterator<Item = &'p InnerPath>) -> Result<()> {
        record::add_placed(&self.slot, paths.map(|path| OsStr::new(&**path)))
            .cannot(format_args!("write to {}", self.slot.display()))
    }

    /// The outer error is a fault of the machine, which another workspace would have too.
    fn clean<'w>(&self, wanted: &Wanted<'w>) -> Result<Result<Cleaned<'w>, CleanError>> {
        let attempt = format!("prepare {}", self.slot.display());
        self.remove_files_beside().cannot(&attempt)?;
        let new_folder = self.new_folder_metadata().cannot(&attempt)?;
        let record = Record::read(&self.slot).cannot(&attempt)?;
        Ok(clean::clean(&self.path(), wanted, &record, &new_folder))
    }

    /// Build tools search parent directories, so an earlier job's files must not stay there either.
    fn remove_files_beside(&self) -> io::Result<()> {
        let own = [WORK, LOCK, LAST_RUN, record::CHECKED_OUT, record::PLACED];
        for entry in fs::read_dir(&self.slot)? {
            let entry = entry?;
            if !own.iter().any(|name| entry.file_name() == *name) {
                let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
            }
        }
        Ok(())
    }

    /// Returns the mode and owner of a new directory, which depend on the umask and the file system.
    fn new_folder_metadata(&self) -> io::Result<Metadata> {
        let folder = tempfile::tempdir_in(&self.slot)?;
        let inner = folder.path().join("new");
        fs::create_dir(&inner)?;
        inner.symlink_metadata()
    }

    /// Adds what is missing after cleaning, and records the result.
    fn fill<'w>(
        &self,
        contents: &'w [Contents],
        wanted: &Wanted<'w>,
        cleaned: Cleaned<'w>,
        worktrees: &Worktrees,
    ) -> Result<()> {
        let root = self.path();
        let recording = format!("write to {}", self.slot.display());
        let mut states: HashMap<&OsStr, FileState> = cleaned.files;
        let missing = wanted.files.keys().copied();
        let missing = missing.filter(|path| !states.contains_key(path));
        let repositories = wanted.repositories.iter().copied();
        record::replace_placed(&self.slot, missing.chain(repositories)).cannot(&recording)?;

        // In order, so that each comes after its parent.
        let folders: BTreeSet<_> = wanted.folders.difference(&cleaned.folders).collect();
        for folder in folders {
            let path = root.join(folder);
            create_folder(&path).cannot(format_args!("create {}", path.display()))?;
        }
        // Inner sources come first, so that their file wins if two sources have the same path.
        for tree in contents.iter().rev() {
            tree.check_out(worktrees, &root, &mut states)?;
        }
        let files = wanted.files.iter();
        let files = files.filter_map(|(path, file)| Some((*file, states.get(path)?)));
        record::write(&self.slot, &root, files).cannot(&recording)
    }
}

/// If the file system ignores case, the directory may exist under another spelling. A link is an error.
fn create_folder(path: &Path) -> io::Result<()> {
    match fs::create_dir(path) {
        Err(_) if path.symlink_metadata().is_ok_and(|found| found.is_dir()) => Ok(()),
        result => result,
    }
}
