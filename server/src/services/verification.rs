//! Checking a stored artifact against its digest before any of it is sent.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use shipway_pipeline::Problem;
use shipway_pipeline::store::Blobs;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::unix::{FileState, FileTime};

/// A smaller file is hashed for every request.
const MIN_CACHED_SIZE: u64 = 16 << 20;
/// Limits how long damage that changes no timestamp, such as a disk fault, goes unnoticed.
const CACHE_TIME: Duration = Duration::from_secs(60);

/// Caches recently verified large files, so that a range request does not hash the whole file again.
#[derive(Default)]
pub struct Verifier(Mutex<HashMap<Digest, (Fingerprint, Instant)>>);

/// A file that had the right digest when it was opened.
pub struct VerifiedFile {
    pub path: PathBuf,
    file: File,
    fingerprint: Fingerprint,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Fingerprint {
    size: u64,
    modified: FileTime,
    changed: FileTime,
}

pub enum Damage {
    Unreadable(io::Error),
    WrongDigest,
}

impl Verifier {
    pub fn open(&self, blobs: &Blobs, digest: &Digest) -> Result<VerifiedFile, Damage> {
        let path = blobs.path(digest);
        let mut file = File::open(&path)?;
        let fingerprint = Fingerprint::of(&file)?;
        if !self.is_cached(digest, fingerprint) {
            let (found, size) = Digest::of_stream(&mut file)?;
            if found != *digest {
                return Err(Damage::WrongDigest);
            }
            if size >= MIN_CACHED_SIZE {
                locked(&self.0).insert(found, (fingerprint, Instant::now()));
            }
        }
        Ok(VerifiedFile {
            path,
            file,
            fingerprint,
        })
    }

    fn is_cached(&self, digest: &Digest, fingerprint: Fingerprint) -> bool {
        let mut cache = locked(&self.0);
        cache.retain(|_, (_, verified)| verified.elapsed() < CACHE_TIME);
        cache
            .get(digest)
            .is_some_and(|(cached, _)| *cached == fingerprint)
    }
}

impl VerifiedFile {
    /// Fails if the file has been written to since it was opened.
    pub fn check_unchanged(&self) -> io::Result<()> {
        let now = Fingerprint::of(&self.file)?;
        // The change time also moves when a build saves the same bytes again, which is no damage.
        if now.size == self.fingerprint.size && now.modified == self.fingerprint.modified {
            Ok(())
        } else {
            Err(io::Error::other("the artifact changed while it was sent"))
        }
    }
}

impl Fingerprint {
    fn of(file: &File) -> io::Result<Self> {
        let state = FileState::of(&file.metadata()?);
        Ok(Self {
            size: state.size,
            modified: state.modified,
            changed: state.changed,
        })
    }
}

impl Damage {
    pub fn problem(self, artifact: &str) -> Problem {
        let problem = match self {
            Self::Unreadable(error) => Problem::infrastructure(format!(
                "the stored artifact {artifact} cannot be read: {error}"
            ))
            .caused_by(error),
            Self::WrongDigest => Problem::infrastructure(format!(
                "the stored artifact {artifact} is damaged: its SHA-256 digest is not the recorded one"
            )),
        };
        problem.hint("restore the server's store from a backup, or build again")
    }
}

impl From<io::Error> for Damage {
    fn from(error: io::Error) -> Self {
        Self::Unreadable(error)
    }
}
