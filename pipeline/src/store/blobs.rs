//! The bytes of artifacts, as read-only files named by their SHA-256.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest as _, Sha256};

use crate::support::lock::Lock;
use crate::support::names::Digest;
use crate::support::process::unix;
use crate::{Context, Problem, Result};

const SCRATCH: &str = "scratch-";

pub struct Blobs {
    pub(super) folder: PathBuf,
    pub(super) drafts: PathBuf,
    pub(super) lock: PathBuf,
}

impl Blobs {
    pub(super) fn new(home: &Path) -> Self {
        Self {
            folder: home.join("blobs"),
            drafts: home.join("tmp"),
            lock: home.join("locks/blobs"),
        }
    }

    /// Opens or creates the blobs under `home` without a store, as an agent's cache does.
    pub fn create(home: &Path) -> Result<Self> {
        let blobs = Self::new(home);
        for directory in [&blobs.folder, &blobs.drafts, &home.join("locks")] {
            unix::create_private_folder(directory)
                .cannot(format_args!("create {}", directory.display()))?;
        }
        Ok(blobs)
    }

    /// Fails if one of its directories is missing or read-only.
    pub fn check_writable(&self) -> io::Result<()> {
        for directory in [&*self.folder, &self.drafts]
            .into_iter()
            .chain(self.lock.parent())
        {
            tempfile::tempfile_in(directory)?;
        }
        Ok(())
    }

    pub fn path(&self, digest: &Digest) -> PathBuf {
        self.folder.join(&**digest)
    }

    /// Blocks `gc`. Hold this while blobs are added but not yet recorded, or are about to be used.
    pub fn hold(&self) -> Result<Lock> {
        Lock::share(&self.lock)
    }

    /// Creates a temporary file for a step. If its process is killed, `gc` removes it a day later.
    pub fn scratch_file(&self) -> io::Result<tempfile::NamedTempFile> {
        tempfile::NamedTempFile::with_prefix_in(SCRATCH, &self.drafts)
    }

    /// Stores `source` atomically, replacing any damaged copy.
    pub(crate) fn add(&self, source: &mut dyn Read) -> io::Result<(Digest, u64)> {
        let mut draft = tempfile::NamedTempFile::new_in(&self.drafts)?;
        let (digest, size) = copy_hashing(source, draft.as_file_mut())?;
        unix::set_mode(draft.path(), 0o444)?;
        draft.as_file().sync_data()?;
        draft.persist(self.path(&digest))?;
        Ok((digest, size))
    }

    /// Stores `source`, which must have `digest`.
    pub fn receive(&self, digest: &Digest, source: &mut dyn Read) -> Result<()> {
        let (found, _) = self.add(source).cannot("store an artifact")?;
        if found == *digest {
            return Ok(());
        }
        Err(Problem::usage(format!(
            "the bytes that arrived for {}… have the digest {}…",
            digest.short(),
            found.short()
        )))
    }

    /// Returns the blob's size, or `None` if it is not stored.
    pub fn size(&self, digest: &Digest) -> Option<u64> {
        fs::metadata(self.path(digest))
            .ok()
            .map(|metadata| metadata.len())
    }

    /// For a cache: removes the oldest blobs until the rest fit in `limit` bytes. Does nothing
    /// while any blob is in use.
    pub fn trim(&self, limit: u64) -> Result<()> {
        let Some(_lock) = Lock::try_take(&self.lock)? else {
            return Ok(());
        };
        let entries = fs::read_dir(&self.folder)
            .cannot("list the cached artifacts")?
            .flatten();
        let mut all: Vec<_> = entries
            .filter_map(|entry| {
                entry
                    .metadata()
                    .ok()
                    .map(|found| (found.modified().ok(), found.len(), entry.path()))
            })
            .collect();
        all.sort();
        let mut total = 0;
        for (_, size, path) in all.iter().rev() {
            total += size;
            if total > limit {
                fs::remove_file(path).cannot("remove a cached artifact")?;
            }
        }
        self.remove_drafts();
        Ok(())
    }

    /// Syncs the folder, so that the blobs added so far survive a power cut.
    pub(crate) fn settle(&self) -> Result<()> {
        File::open(&self.folder)
            .and_then(|folder| folder.sync_all())
            .cannot("save the artifacts")
    }

    /// Copies the artifact `name` to `into`, failing if its bytes are not the recorded ones.
    pub fn copy(&self, digest: &Digest, name: &str, into: &mut dyn Write) -> Result<()> {
        digest.copy_checked(name, &mut self.open(digest, name)?, into)
    }

    /// The caller must check what it reads against `digest`.
    pub fn open(&self, digest: &Digest, name: &str) -> Result<Box<dyn Read>> {
        let file = File::open(self.path(digest))
            .map_err(|error| damaged(name, &format!("cannot be opened: {error}")))?;
        Ok(Box::new(file))
    }

    pub fn read(&self, digest: &Digest, name: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy(digest, name, &mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn remove_drafts(&self) {
        for draft in fs::read_dir(&self.drafts).into_iter().flatten().flatten() {
            let age = draft
                .metadata()
                .and_then(|metadata| metadata.modified())
                .ok()
                .and_then(|time| time.elapsed().ok());
            let may_be_in_use = draft.file_name().to_string_lossy().starts_with(SCRATCH)
                && age.is_none_or(|age| age.as_secs() < 86_400);
            if !may_be_in_use {
                let _ = fs::remove_file(draft.path());
            }
        }
    }
}

fn copy_hashing(source: &mut dyn Read, into: &mut dyn Write) -> io::Result<(Digest, u64)> {
    let mut hasher = Sha256::new();
    let mut size = 0;
    let mut buffer = [0; 64 << 10];
    loop {
        let length = match source.read(&mut buffer) {
            Ok(0) => return Ok((Digest::from_hasher(hasher), size)),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            read => read?,
        };
        hasher.update(&buffer[..length]);
        into.write_all(&buffer[..length])?;
        size += length as u64;
    }
}

fn damaged(name: &str, how: &str) -> Problem {
    Problem::infrastructure(format!("the stored artifact {name} {how}"))
        .hint("restore the store from a backup, or build again")
}

impl Digest {
    /// Copies the artifact `name`, failing if its bytes do not have this digest.
    pub(crate) fn copy_checked(
        &self,
        name: &str,
        source: &mut dyn Read,
        into: &mut dyn Write,
    ) -> Result<()> {
        let (found, _) =
            copy_hashing(source, into).cannot(format_args!("copy the artifact {name}"))?;
        if found == *self {
            return Ok(());
        }
        Err(damaged(
            name,
            &format!(
                "is damaged: its SHA-256 digest is {}…, not {}…",
                found.short(),
                self.short()
            ),
        ))
    }

    /// Returns the digest and length of everything in `source`.
    pub fn of_stream(source: &mut dyn Read) -> io::Result<(Self, u64)> {
        copy_hashing(source, &mut io::sink())
    }
}
