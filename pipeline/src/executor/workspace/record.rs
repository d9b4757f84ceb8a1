//! The record of what Shipway put in a workspace, which is kept beside it.
//!
//! Nothing here is synced to disk: an entry that is lost or out of date matches no file, and the
//! file is written again.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::git::TrackedFile;
use crate::support::names::Digest;
use crate::support::process::unix::{self, FileState};

/// For each tracked file: its path, a NUL, its fingerprint, perhaps its digest, and a NUL.
pub const CHECKED_OUT: &str = "checked-out";
/// Other paths that Shipway wrote or was about to write, each followed by a NUL.
pub const PLACED: &str = "placed";
const DRAFT: &str = "draft";
const HEADER: &[u8] = b"shipway workspace 1\n";

const FINGERPRINT_LENGTH: usize = TrackedFile::VERSION_LENGTH + 10 * 8;
type Fingerprint = [u8; FINGERPRINT_LENGTH];

pub struct Record {
    checked_out: Vec<u8>,
    placed: Vec<u8>,
}

pub struct Entry<'r> {
    fingerprint: &'r Fingerprint,
    /// Empty unless the file was so new that a change could have left its ctime as it was.
    digest: &'r [u8],
}

impl Record {
    pub fn read(slot: &Path) -> io::Result<Self> {
        let read = |name| match fs::read(slot.join(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            result => result,
        };
        Ok(Self {
            checked_out: read(CHECKED_OUT)?,
            placed: read(PLACED)?,
        })
    }

    /// Returns the tracked files by path, as far as the record can be read.
    pub fn entries(&self) -> HashMap<&OsStr, Entry<'_>> {
        let mut rest = self.checked_out.strip_prefix(HEADER).unwrap_or_default();
        let mut entries = HashMap::new();
        while let Some((path, after)) = split_at_nul(rest)
            && let Some((fingerprint, after)) = after.split_first_chunk()
            && let Some((digest, after)) = split_at_nul(after)
        {
            let entry = Entry {
                fingerprint,
                digest,
            };
            entries.insert(unix::os_str(path), entry);
            rest = after;
        }
        entries
    }

    pub fn placed(&self) -> impl Iterator<Item = &OsStr> {
        let paths = self.placed.split(|byte| *byte == 0);
        paths.filter(|path| !path.is_empty()).map(unix::os_str)
    }
}

impl Entry<'_> {
    /// Whether the file in `root`, which has `state`, is `file` and is untouched since it was written.
    pub fn matches(&self, root: &Path, file: &TrackedFile, state: &FileState) -> bool {
        let has_digest = || {
            digest(&root.join(&file.path), file).is_ok_and(|found| found.as_bytes() == self.digest)
        };
        *self.fingerprint == fingerprint(file, state) && (self.digest.is_empty() || has_digest())
    }
}

/// Records the tracked files that are in `root`.
pub fn write<'f>(
    slot: &Path,
    root: &Path,
    files: impl Iterator<Item = (&'f TrackedFile, &'f FileState)>,
) -> io::Result<()> {
    let draft = File::create(slot.join(DRAFT))?;
    // The file system's own clock, which may tick as rarely as every two seconds.
    let now = FileState::of(&draft.metadata()?).changed;
    let mut draft = BufWriter::with_capacity(256 << 10, draft);
    draft.write_all(HEADER)?;
    for (file, state) in files {
        draft.write_all(file.path.as_encoded_bytes())?;
        draft.write_all(&[0])?;
        draft.write_all(&fingerprint(file, state))?;
        if state.changed >= now {
            draft.write_all(digest(&root.join(&file.path), file)?.as_bytes())?;
        }
        draft.write_all(&[0])?;
    }
    draft.flush()?;
    fs::rename(slot.join(DRAFT), slot.join(CHECKED_OUT))
}

pub fn replace_placed<'p>(slot: &Path, paths: impl Iterator<Item = &'p OsStr>) -> io::Result<()> {
    match fs::remove_file(slot.join(PLACED)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => add_placed(slot, paths),
    }
}

pub fn add_placed<'p>(slot: &Path, paths: impl Iterator<Item = &'p OsStr>) -> io::Result<()> {
    let mut bytes = Vec::new();
    for path in paths {
        bytes.extend(path.as_encoded_bytes());
        bytes.push(0);
    }
    if bytes.is_empty() {
        return Ok(());
    }
    let mut list = File::options()
        .append(true)
        .create(true)
        .open(slot.join(PLACED))?;
    list.write_all(&bytes)
}

/// No program can set a ctime, so any later change to the file changes its fingerprint.
fn fingerprint(file: &TrackedFile, state: &FileState) -> Fingerprint {
    let numbers = [
        state.inode,
        state.changed.seconds.cast_unsigned(),
        state.changed.nanoseconds.into(),
        state.modified.seconds.cast_unsigned(),
        state.modified.nanoseconds.into(),
        state.size,
        state.links,
        state.mode.into(),
        state.owner.into(),
        state.group.into(),
    ];
    let mut bytes = [0; FINGERPRINT_LENGTH];
    let (version, rest) = bytes.split_at_mut(TrackedFile::VERSION_LENGTH);
    version.copy_from_slice(&file.version());
    for (place, number) in rest.chunks_exact_mut(8).zip(numbers) {
        place.copy_from_slice(&number.to_le_bytes());
    }
    bytes
}

fn digest(path: &Path, file: &TrackedFile) -> io::Result<Digest> {
    if file.is_link() {
        let target = fs::read_link(path)?;
        return Ok(Digest::of(target.as_os_str().as_encoded_bytes()));
    }
    Ok(Digest::of_stream(&mut File::open(path)?)?.0)
}

fn split_at_nul(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = bytes.iter().position(|byte| *byte == 0)?;
    Some((&bytes[..end], &bytes[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Records a file whose ctime is `offset` seconds off. Returns whether it still matches with
    /// `content` and the very same state, as on a file system with a coarse clock.
    fn matches_with(content: &str, offset: i64) -> bool {
        let slot = tempfile::tempdir().unwrap();
        let root = slot.path();
        let file = TrackedFile::regular("config");
        fs::write(root.join("config"), "test").unwrap();
        let mut state = FileState::of(&root.join("config").metadata().unwrap());
        state.changed.seconds += offset;
        write(root, root, [(&file, &state)].into_iter()).unwrap();

        fs::write(root.join("config"), content).unwrap();

        let record = Record::read(root).unwrap();
        record.entries()[&*file.path].matches(root, &file, &state)
    }

    #[test]
    fn a_file_from_the_current_clock_tick_is_compared_by_content() {
        assert!(matches_with("test", 3600));
        assert!(!matches_with("prod", 3600));
    }

    #[test]
    fn an_older_file_is_not_read_again() {
        assert!(matches_with("prod", -3600));
    }

    #[test]
    fn an_entry_that_is_cut_short_is_left_out() {
        let whole = [HEADER, b"a\0", &[1; FINGERPRINT_LENGTH], b"digest\0"].concat();
        for length in 0..=whole.len() {
            let record = Record {
                checked_out: whole[..length].to_vec(),
                placed: Vec::new(),
            };
            assert_eq!(record.entries().len(), usize::from(length == whole.len()));
        }
    }
}
