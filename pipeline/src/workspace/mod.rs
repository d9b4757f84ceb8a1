//! A job's workspace: clean at each start, and at a stable path so that caches stay valid.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::definition::Pattern;
use crate::git::{Worktree, Worktrees};
use crate::lock::Lock;
use crate::names::{Digest, InnerPath};
use crate::process::unix;
use crate::{Context, Result};

pub struct Workspace {
    slot: PathBuf,
    _lock: Lock,
}

impl Workspace {
    /// Takes the first workspace under `folder` that no other job is using.
    pub fn take(folder: &Path) -> Result<Self> {
        let mut number = 0;
        loop {
            number += 1;
            let slot = folder.join(number.to_string());
            unix::create_private_folder(&slot).cannot(format_args!("create {}", slot.display()))?;
            if let Some(lock) = Lock::try_take(&slot.join("lock"))? {
                return Ok(Self { slot, _lock: lock });
            }
        }
    }

    pub fn path(&self) -> PathBuf {
        self.slot.join("work")
    }

    /// Whether it is still as the job of `run` left it.
    pub fn was_left_by(&self, run: &str) -> bool {
        fs::read_to_string(self.slot.join("user")).is_ok_and(|user| user == run)
    }

    pub fn claim_for(&self, run: &str) -> Result<()> {
        fs::write(self.slot.join("user"), run).cannot("prepare the workspace")
    }

    /// Writes a file for the job beside the workspace, where no build tool will package it.
    pub fn write_beside(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let path = self.slot.join(name);
        fs::write(&path, bytes).cannot("prepare the workspace")?;
        Ok(path)
    }

    /// Leaves exactly the files of `trees`, and whatever `cache` covers.
    pub fn reset(
        &self,
        trees: &[Worktree],
        cache: &[Pattern],
        worktrees: &Worktrees,
    ) -> Result<()> {
        self.claim_for("")?;
        let mut tracked = HashSet::new();
        for tree in trees {
            tracked.extend(worktrees.tracked(tree)?);
        }
        let root = self.path();
        if root.is_symlink() || root.is_file() {
            fs::remove_file(&root).cannot("clean the workspace")?;
        }
        fs::create_dir_all(&root).cannot("create the workspace")?;
        sweep(&root, Path::new(""), &tracked, cache)
            .cannot(format_args!("clean {}", root.display()))?;
        for tree in trees {
            crate::artifacts::create_folders(&root, &tree.dir)?;
            let git_dir = tree.dir.within(&root).join(".git");
            if git_dir.exists() {
                fs::remove_dir_all(&git_dir).cannot("clean the workspace")?;
            }
            let saved_index = self
                .slot
                .join(format!("index-{}", Digest::of(&*tree.dir).short()));
            worktrees.check_out(tree, &root, &saved_index)?;
        }
        Ok(())
    }
}

/// Removes what is neither tracked nor cached under `folder`. Says whether anything is left.
fn sweep(
    root: &Path,
    folder: &Path,
    tracked: &HashSet<PathBuf>,
    cache: &[Pattern],
) -> io::Result<bool> {
    let full = root.join(folder);
    // Some tools, Go among them, leave folders that their owner cannot write to.
    if unix::mode(&fs::metadata(&full)?) & 0o700 != 0o700 {
        unix::set_mode(&full, 0o755)?;
    }
    let mut is_left = false;
    for entry in fs::read_dir(&full)? {
        let entry = entry?;
        let path = folder.join(entry.file_name());
        let is_cached = || {
            let inner = path
                .to_str()
                .and_then(|text| text.parse::<InnerPath>().ok());
            inner.is_some_and(|inner| cache.iter().any(|pattern| pattern.covers(&inner)))
        };
        let kind = entry.file_type()?;
        let is_folder = kind.is_dir();
        // A checkout would write through a link that stands in the place of a tracked file.
        let stays = match !is_folder && tracked.contains(&path) {
            true => kind.is_file(),
            false => is_cached() || (is_folder && sweep(root, &path, tracked, cache)?),
        };
        if stays {
            is_left = true;
        } else if is_folder {
            fs::remove_dir(entry.path())?;
        } else {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(is_left)
}
