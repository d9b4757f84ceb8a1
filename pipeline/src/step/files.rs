//! Finding and writing files in and beside a workspace, without following links.

use std::fs;
use std::path::Path;

use walkdir::{DirEntry, WalkDir};

use crate::definition::Pattern;
use crate::support::names::InnerPath;
use crate::{Context, Problem, Result};

/// Returns the files, links and empty directories under `root` that `pattern` covers.
pub fn find(root: &Path, pattern: &Pattern) -> Result<Vec<InnerPath>> {
    let base = pattern.base().within(root);
    if base.symlink_metadata().is_err() {
        return Ok(Vec::new());
    }
    check_inside(root, pattern)?;
    let inner_path = |path: &Path| -> Option<InnerPath> {
        let relative = path.strip_prefix(root).ok()?.to_str()?;
        Some(relative.parse().unwrap_or_default())
    };
    let is_covered = |path: &Path| inner_path(path).is_some_and(|path| pattern.covers(&path));
    let may_lead_to_a_match = |entry: &DirEntry| {
        let is_own_repository =
            entry.file_name() == ".git" && entry.depth() == 1 && pattern.base().is_root();
        !is_own_repository
            && (pattern.depth().is_none_or(|depth| entry.depth() < depth)
                || entry.path().ancestors().any(is_covered))
    };
    let walk = WalkDir::new(&base)
        .follow_root_links(false)
        .sort_by_file_name();
    let mut found = Vec::new();
    for entry in walk.into_iter().filter_entry(may_lead_to_a_match) {
        let entry = entry.cannot(format_args!("read {pattern}"))?;
        let kind = entry.file_type();
        if !(kind.is_file() || kind.is_symlink() || is_empty_directory(&entry)) {
            continue;
        }
        match inner_path(entry.path()) {
            Some(path) if pattern.covers(&path) && !path.is_root() => found.push(path),
            None if entry.path().ancestors().any(is_covered) => {
                let message = format!("the name of {} is not UTF-8", entry.path().display());
                return Err(Problem::failed(message).hint("rename it"));
            }
            _ => {}
        }
    }
    Ok(found)
}

/// Like [`find`], for regular files only.
pub fn find_regular(root: &Path, pattern: &Pattern) -> Result<Vec<InnerPath>> {
    let mut found = find(root, pattern)?;
    found.retain(|path| {
        let metadata = path.within(root).symlink_metadata();
        metadata.is_ok_and(|metadata| metadata.is_file())
    });
    Ok(found)
}

/// Writes a file. A link in its place is replaced, and not written through.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let _ = fs::remove_file(path);
    fs::write(path, bytes).cannot(format_args!("write {}", path.display()))
}

/// Fails if the fixed part of `pattern` leads out of `root` through a link.
fn check_inside(root: &Path, pattern: &Pattern) -> Result<()> {
    let parent = pattern.base().parent().within(root);
    let real_parent = parent.canonicalize().cannot("read the workspace")?;
    let real_root = root.canonicalize().cannot("read the workspace")?;
    if real_parent.starts_with(real_root) {
        return Ok(());
    }
    let message = format!("{pattern} is reached through a link that leaves the workspace");
    Err(Problem::failed(message).hint("copy the files into the workspace"))
}

fn is_empty_directory(entry: &DirEntry) -> bool {
    entry.file_type().is_dir()
        && fs::read_dir(entry.path()).is_ok_and(|mut entries| entries.next().is_none())
}
