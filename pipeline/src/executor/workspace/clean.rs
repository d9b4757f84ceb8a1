//! Removing everything from a workspace except untouched tracked files and caches.
//!
//! Links are never followed, and no file is changed in place: it may have a hard link elsewhere.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, DirEntry, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use super::record::{Entry, Record};
use crate::definition::Pattern;
use crate::git::{Contents, TrackedFile};
use crate::support::process::unix::{self, FileState};

/// Untracked directories past either limit are removed whole, as their paths could get too long to use.
const MAX_DEPTH: usize = 100;
const MAX_PATH_BYTES: usize = 3000;

/// What a workspace should hold. Paths are relative to its root, which is the empty path.
pub struct Wanted<'w> {
    pub files: HashMap<&'w OsStr, &'w TrackedFile>,
    pub folders: HashSet<&'w OsStr>,
    /// The `.git` directories, which are created again for each job.
    pub repositories: Vec<&'w OsStr>,
    cache: &'w [Pattern],
}

/// The wanted files and directories that are there after cleaning.
#[derive(Default)]
pub struct Cleaned<'w> {
    pub files: HashMap<&'w OsStr, FileState>,
    pub folders: HashSet<&'w OsStr>,
}

/// Something that could not be cleaned.
pub struct CleanError {
    pub path: PathBuf,
    pub error: io::Error,
}

impl<'w> Wanted<'w> {
    /// `contents` has outer sources first.
    pub fn new(contents: &'w [Contents], cache: &'w [Pattern]) -> Self {
        let mut wanted = Self {
            files: HashMap::with_capacity(contents.iter().map(|tree| tree.files.len()).sum()),
            folders: HashSet::from([OsStr::new("")]),
            repositories: Vec::new(),
            cache,
        };
        for tree in contents {
            wanted.repositories.push(&tree.git_dir);
            add_parents(&mut wanted.folders, &tree.git_dir);
            for file in &tree.files {
                add_parents(&mut wanted.folders, &file.path);
                if file.is_submodule() {
                    wanted.folders.insert(&file.path);
                } else {
                    wanted.files.insert(&file.path, file);
                }
            }
        }
        wanted
    }

    fn is_cached(&self, path: &OsStr) -> bool {
        !self.cache.is_empty()
            && path
                .to_string_lossy()
                .parse()
                .is_ok_and(|path| self.cache.iter().any(|pattern| pattern.covers(&path)))
    }
}

fn add_parents<'p>(folders: &mut HashSet<&'p OsStr>, path: &'p OsStr) {
    for parent in Path::new(path).ancestors().skip(1) {
        if !folders.insert(parent.as_os_str()) {
            break;
        }
    }
}

/// Cleans `root`. `new_folder` has the mode and owner that its directories should have.
///
/// After a failure it still removes all that it can, to free the space.
pub fn clean<'w>(
    root: &Path,
    wanted: &Wanted<'w>,
    record: &Record,
    new_folder: &Metadata,
) -> Result<Cleaned<'w>, CleanError> {
    let entries = record.entries();
    let earlier = entries.keys().copied();
    let unwanted: HashSet<&OsStr> = earlier
        .filter(|path| !wanted.files.contains_key(path))
        .chain(record.placed())
        .chain(wanted.repositories.iter().copied())
        .collect();
    let mut above_unwanted = HashSet::new();
    for path in &unwanted {
        add_parents(&mut above_unwanted, path);
    }
    let mut cleaner = Cleaner {
        root,
        wanted,
        entries: &entries,
        unwanted,
        above_unwanted,
        new_folder,
        device: 0,
        cleaned: Cleaned::default(),
        failure: None,
    };
    let result = cleaner.clean_root();
    cleaner.record_failure(OsStr::new(""), result);
    match cleaner.failure {
        Some(failure) => Err(failure),
        None => Ok(cleaner.cleaned),
    }
}

struct Cleaner<'c, 'w> {
    root: &'c Path,
    wanted: &'c Wanted<'w>,
    entries: &'c HashMap<&'c OsStr, Entry<'c>>,
    /// What Shipway itself put there for an earlier job. No cache keeps it.
    unwanted: HashSet<&'c OsStr>,
    above_unwanted: HashSet<&'c OsStr>,
    new_folder: &'c Metadata,
    device: u64,
    cleaned: Cleaned<'w>,
    failure: Option<CleanError>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Kept,
    Removed,
}

/// Whether the job's `cache` patterns apply at a path.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Caches {
    Keep,
    Ignore,
}

impl Cleaner<'_, '_> {
    fn clean_root(&mut self) -> io::Result<Outcome> {
        match self.root.symlink_metadata() {
            Ok(metadata) if metadata.is_dir() => {
                self.device = FileState::of(&metadata).device;
                self.clean_folder(OsStr::new(""), &metadata, Caches::Keep)
            }
            Ok(_) => fs::remove_file(self.root).map(|()| Outcome::Removed),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Outcome::Removed),
            Err(error) => Err(error),
        }
    }

    /// Remembers the first failure. A path that failed counts as kept.
    fn record_failure(&mut self, path: &OsStr, result: io::Result<Outcome>) -> Outcome {
        result.unwrap_or_else(|error| {
            let path = self.root.join(path);
            self.failure.get_or_insert(CleanError { path, error });
            Outcome::Kept
        })
    }

    fn clean_entry(
        &mut self,
        path: &OsStr,
        entry: &DirEntry,
        caches: Caches,
    ) -> io::Result<Outcome> {
        let is_folder = entry.file_type()?.is_dir();
        let file = self.wanted.files.get(path).copied();
        if let Some(file) = file
            && !is_folder
        {
            let state = FileState::of(&entry.metadata()?);
            if self.is_untouched(file, &state) {
                self.cleaned.files.insert(&file.path, state);
                return Ok(Outcome::Kept);
            }
        }
        let is_wanted_folder = self.wanted.folders.contains(path);
        let caches = if is_folder && is_wanted_folder {
            Caches::Keep
        } else if file.is_some() || is_wanted_folder || self.is_unwanted(path) {
            Caches::Ignore
        } else {
            caches
        };
        let must_look_inside =
            is_folder && (is_wanted_folder || self.above_unwanted.contains(path));
        if caches == Caches::Keep && !must_look_inside && self.wanted.is_cached(path) {
            Ok(Outcome::Kept)
        } else if is_folder {
            self.clean_folder(path, &entry.metadata()?, caches)
        } else {
            fs::remove_file(entry.path()).map(|()| Outcome::Removed)
        }
    }

    fn is_untouched(&self, file: &TrackedFile, state: &FileState) -> bool {
        // The umask may differ from that of the earlier job.
        let mode = file.permissions() & unix::mode(self.new_folder);
        let entry = self.entries.get(&*file.path);
        (file.is_link() || state.mode & 0o777 == mode)
            && entry.is_some_and(|entry| entry.matches(self.root, file, state))
    }

    fn is_unwanted(&self, path: &OsStr) -> bool {
        // Among tracked files, these would change how git reads and writes them.
        let is_for_git = || {
            let path = Path::new(path);
            let parent = path.parent().unwrap_or(path).as_os_str();
            path.ends_with(".gitattributes") && self.wanted.folders.contains(parent)
        };
        self.unwanted.contains(path) || is_for_git()
    }

    fn clean_folder(
        &mut self,
        path: &OsStr,
        metadata: &Metadata,
        caches: Caches,
    ) -> io::Result<Outcome> {
        let full = self.root.join(path);
        if FileState::of(metadata).device != self.device {
            return Err(io::Error::other("another file system is mounted there"));
        }
        if let Some(folder) = self.wanted.folders.get(path) {
            self.restore_folder(&full, metadata)?;
            self.cleaned.folders.insert(folder);
            self.clean_inside(path, caches)?;
            return Ok(Outcome::Kept);
        }
        // If this fails, the directory may still be empty, or hold nothing but a cache.
        let _ = if self.wanted.is_cached(path) {
            unix::set_mode(&full, unix::mode(metadata) | 0o700)
        } else {
            self.restore_folder(&full, metadata)
        };
        if full.as_os_str().len() > MAX_PATH_BYTES || Path::new(path).iter().count() > MAX_DEPTH {
            return fs::remove_dir_all(&full).map(|()| Outcome::Removed);
        }
        match self.clean_inside(path, caches) {
            Ok(Outcome::Kept) => Ok(Outcome::Kept),
            Ok(Outcome::Removed) => fs::remove_dir(&full).map(|()| Outcome::Removed),
            Err(unreadable) => fs::remove_dir(&full)
                .map(|()| Outcome::Removed)
                .map_err(|_| unreadable),
        }
    }

    /// Resets a directory's owner and mode to those of a new one.
    fn restore_folder(&self, full: &Path, metadata: &Metadata) -> io::Result<()> {
        let found = FileState::of(metadata);
        let new = FileState::of(self.new_folder);
        if found.owner != new.owner || found.group != new.group {
            unix::lchown(full, Some(new.owner), Some(new.group))?;
        }
        if found.mode != new.mode {
            fs::set_permissions(full, self.new_folder.permissions())?;
        }
        Ok(())
    }

    /// Returns `Removed` if the directory is empty afterwards.
    fn clean_inside(&mut self, folder: &OsStr, caches: Caches) -> io::Result<Outcome> {
        let mut outcome = Outcome::Removed;
        let mut path = OsString::new();
        for entry in fs::read_dir(self.root.join(folder))? {
            let entry = entry?;
            path.clear();
            if !folder.is_empty() {
                path.push(folder);
                path.push("/");
            }
            path.push(entry.file_name());
            let result = self.clean_entry(&path, &entry, caches);
            if self.record_failure(&path, result) == Outcome::Kept {
                outcome = Outcome::Kept;
            }
        }
        Ok(outcome)
    }
}
