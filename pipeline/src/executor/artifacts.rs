//! Storing files from a workspace by digest, and restoring them elsewhere.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use crate::model::artifact::{Artifact, Content};
use crate::model::candidate::{CANDIDATE_FOLDER, OwnFile};
use crate::store::Blobs;
use crate::support::names::{Digest, InnerPath};
use crate::support::parallel;
use crate::support::process::{CancellationToken, unix};
use crate::{Context, Problem, Result};

/// Copies `paths` into `blobs`, as the artifacts of one job.
pub(super) fn save(
    blobs: &Blobs,
    root: &Path,
    paths: &[InnerPath],
    stage: &str,
    job: &str,
    cancellation: &CancellationToken,
) -> Result<Vec<Artifact>> {
    // More threads than cores, because each file waits for the disk to sync it.
    let artifacts = parallel::try_map(paths, parallel::cores() * 4, |path| {
        cancellation.check()?;
        let content = save_content(blobs, &path.within(root))
            .cannot(format_args!("save the artifact {path}"))?;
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

fn save_content(blobs: &Blobs, path: &Path) -> io::Result<Content> {
    let metadata = path.symlink_metadata()?;
    if metadata.is_symlink() {
        let target = fs::read_link(path)?.into_os_string().into_string();
        let target = target.map_err(|_| io::Error::other("its target is not UTF-8"))?;
        return Ok(Content::Link { target });
    }
    if metadata.is_dir() {
        return Ok(Content::Folder);
    }
    let (sha256, size) = blobs.add(&mut File::open(path)?)?;
    Ok(Content::File {
        sha256,
        size,
        mode: unix::mode(&metadata),
    })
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

/// Writes each content at its path under `root`, checking every digest. It follows no link.
pub fn restore(
    open: impl Fn(&InnerPath, &Digest) -> Result<Box<dyn Read>> + Sync,
    root: &Path,
    contents: &BTreeMap<InnerPath, &Content>,
    cancellation: &CancellationToken,
) -> Result<()> {
    fs::create_dir_all(root).cannot(format_args!("create {}", root.display()))?;
    let mut directories = BTreeSet::new();
    let mut files = Vec::new();
    for (path, &content) in contents {
        if *content == Content::Folder {
            directories.insert(path.clone());
        } else {
            directories.insert(path.parent());
            files.push((path, content));
        }
    }
    // Directories come first, so that no link can take the place of one.
    for directory in &directories {
        create_directories(root, directory)?;
    }
    parallel::try_map(&files, parallel::cores(), |&(path, content)| {
        cancellation.check()?;
        let full = path.within(root);
        let attempt = format!("write {}", full.display());
        if full.symlink_metadata().is_ok() {
            fs::remove_file(&full).cannot(&attempt)?;
        }
        match content {
            Content::Link { target } => unix::symlink(target, &full).cannot(&attempt),
            Content::File { sha256, mode, .. } => {
                let mut file = File::create_new(&full).cannot(&attempt)?;
                let copied = open(path, sha256)
                    .and_then(|mut source| sha256.copy_checked(path, &mut source, &mut file));
                if copied.is_err() {
                    let _ = fs::remove_file(&full);
                }
                copied?;
                unix::set_mode(&full, *mode).cannot(&attempt)
            }
            Content::Folder => Ok(()),
        }
    })?;
    Ok(())
}

/// Creates `directory` under `root`, refusing to pass through a link.
fn create_directories(root: &Path, directory: &InnerPath) -> Result<()> {
    let mut path = root.to_owned();
    for part in directory.split('/').filter(|part| *part != ".") {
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
