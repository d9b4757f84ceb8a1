//! Saving files from a workspace by digest, and putting them back somewhere else.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::Path;

use walkdir::WalkDir;

use crate::definition::Pattern;
use crate::model::artifact::{Artifact, Content};
use crate::model::candidate::{CANDIDATE_FOLDER, OwnFile};
use crate::store::Blobs;
use crate::support::names::{Digest, InnerPath};
use crate::support::parallel;
use crate::support::process::{CancellationToken, unix};
use crate::{Context, Problem, Result};

/// The files, links and empty folders under `root` that `pattern` covers. Links are not followed.
pub fn find(root: &Path, pattern: &Pattern) -> Result<Vec<InnerPath>> {
    let base = pattern.base().within(root);
    if base.symlink_metadata().is_err() {
        return Ok(Vec::new());
    }
    let (real_root, real_parent) = (
        root.canonicalize(),
        pattern.base().parent().within(root).canonicalize(),
    );
    if !real_parent
        .cannot("read the workspace")?
        .starts_with(real_root.cannot("read the workspace")?)
    {
        return Err(Problem::failed(format!(
            "{pattern} is reached through a link that leaves the workspace"
        ))
        .hint("copy the files into the workspace"));
    }
    let inner = |path: &Path| {
        path.strip_prefix(root)
            .ok()?
            .to_str()
            .map(|text| text.parse().unwrap_or_default())
    };
    let is_covered = |path: &Path| inner(path).is_some_and(|path| pattern.covers(&path));
    let may_lead_to_a_match = |entry: &walkdir::DirEntry| {
        let is_own_repository =
            entry.file_name() == ".git" && entry.depth() == 1 && pattern.base().is_root();
        !is_own_repository
            && (pattern.depth().is_none_or(|depth| entry.depth() < depth)
                || entry.path().ancestors().any(is_covered))
    };
    let mut found = Vec::new();
    for entry in WalkDir::new(&base)
        .follow_root_links(false)
        .sort_by_file_name()
        .into_iter()
        .filter_entry(may_lead_to_a_match)
    {
        let entry = entry.cannot(format_args!("read {pattern}"))?;
        let kind = entry.file_type();
        let is_empty_folder = || {
            kind.is_dir()
                && fs::read_dir(entry.path()).is_ok_and(|mut inside| inside.next().is_none())
        };
        if !(kind.is_file() || kind.is_symlink() || is_empty_folder()) {
            continue;
        }
        match inner(entry.path()) {
            Some(path) if pattern.covers(&path) && !path.is_root() => found.push(path),
            None if entry.path().ancestors().any(is_covered) => {
                return Err(Problem::failed(format!(
                    "the name of {} is not UTF-8",
                    entry.path().display()
                ))
                .hint("rename it"));
            }
            _ => {}
        }
    }
    Ok(found)
}

/// Copies `paths` into the store, as the artifacts of one job.
pub(crate) fn save(
    blobs: &Blobs,
    root: &Path,
    paths: &[InnerPath],
    (stage, job): (&str, &str),
    cancellation: &CancellationToken,
) -> Result<Vec<Artifact>> {
    // More threads than cores, because each file waits for the disk to confirm it.
    let artifacts = parallel::try_map(paths, parallel::cores() * 4, |path| {
        cancellation.check()?;
        let full = path.within(root);
        let attempt = format!("save the artifact {path}");
        let metadata = full.symlink_metadata().cannot(&attempt)?;
        let content = if metadata.is_symlink() {
            let target = fs::read_link(&full)
                .cannot(&attempt)?
                .into_os_string()
                .into_string();
            Content::Link {
                target: target
                    .map_err(|_| "its target is not UTF-8")
                    .cannot(&attempt)?,
            }
        } else if metadata.is_dir() {
            Content::Folder
        } else {
            let (sha256, size) = fs::File::open(&full)
                .and_then(|mut file| blobs.add(&mut file))
                .cannot(&attempt)?;
            Content::File {
                sha256,
                size,
                mode: unix::mode(&metadata),
            }
        };
        Ok(Artifact {
            path: path.clone(),
            stage: stage.to_owned(),
            job: job.to_owned(),
            content,
        })
    })?;
    if !artifacts.is_empty() {
        blobs.settle()?;
    }
    Ok(artifacts)
}

/// Stores Shipway's own files under `candidate/`.
pub(crate) fn save_own(blobs: &Blobs, stage: &str, files: &[OwnFile]) -> Result<Vec<Artifact>> {
    let artifacts = parallel::try_map(files, files.len(), |(name, bytes)| {
        let path = format!("{CANDIDATE_FOLDER}/{name}")
            .parse()
            .map_err(Problem::failed)?;
        let (sha256, size) = blobs
            .add(&mut &bytes[..])
            .cannot(format_args!("save the artifact {path}"))?;
        Ok(Artifact {
            path,
            stage: stage.to_owned(),
            job: String::new(),
            content: Content::File {
                sha256,
                size,
                mode: 0o644,
            },
        })
    })?;
    if !artifacts.is_empty() {
        blobs.settle()?;
    }
    Ok(artifacts)
}

/// Writes each content at its path under `root`, checking every digest. Nothing goes through a link.
pub fn restore(
    open: impl Fn(&InnerPath, &Digest) -> Result<Box<dyn Read>> + Sync,
    root: &Path,
    contents: &BTreeMap<InnerPath, &Content>,
    cancellation: &CancellationToken,
) -> Result<()> {
    fs::create_dir_all(root).cannot(format_args!("create {}", root.display()))?;
    let folder = |(path, content): (&InnerPath, &&Content)| {
        if **content == Content::Folder {
            path.clone()
        } else {
            path.parent()
        }
    };
    // Once these are real folders, no link below can take the place of one.
    for folder in contents
        .iter()
        .map(folder)
        .collect::<std::collections::BTreeSet<_>>()
    {
        create_folders(root, &folder)?;
    }
    let contents: Vec<_> = contents
        .iter()
        .filter(|(_, content)| ***content != Content::Folder)
        .collect();
    parallel::try_map(&contents, parallel::cores(), |(path, content)| {
        cancellation.check()?;
        let full = path.within(root);
        let attempt = format!("write {}", full.display());
        if full.symlink_metadata().is_ok() {
            fs::remove_file(&full).cannot(&attempt)?;
        }
        match content {
            Content::Link { target } => unix::symlink(target, &full).cannot(&attempt),
            Content::File { sha256, mode, .. } => {
                let mut file = fs::File::create_new(&full).cannot(&attempt)?;
                open(path, sha256)
                    .and_then(|mut source| sha256.copy_checked(path, &mut source, &mut file))
                    .inspect_err(|_| drop(fs::remove_file(&full)))?;
                unix::set_mode(&full, *mode).cannot(&attempt)
            }
            Content::Folder => Ok(()),
        }
    })?;
    Ok(())
}

/// Creates `folder` under `root`, refusing to pass through a link.
fn create_folders(root: &Path, folder: &InnerPath) -> Result<()> {
    let mut path = root.to_owned();
    for part in folder.split('/').filter(|part| *part != ".") {
        path.push(part);
        match path.symlink_metadata() {
            Ok(metadata) if metadata.is_dir() => {}
            Ok(_) => {
                let message = format!(
                    "cannot write under {}: it is a link or a file, not a folder",
                    path.display()
                );
                return Err(Problem::failed(message).hint("choose another place for the files"));
            }
            Err(_) => fs::create_dir(&path).cannot(format_args!("create {}", path.display()))?,
        }
    }
    Ok(())
}
