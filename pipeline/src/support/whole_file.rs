//! Atomic file writes. After a crash the file is complete or absent, with no temporary file left.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::support::process::unix;

/// A file that is being written, readable only by its owner.
pub enum Draft {
    /// The system removes it if the process is killed.
    Unnamed(File),
    /// For a file system that has no unnamed files.
    Named(NamedTempFile),
}

impl Draft {
    /// Creates a draft in the folder of `path`.
    pub fn beside(path: &Path) -> io::Result<Self> {
        Self::in_folder(folder_of(path))
    }

    fn in_folder(folder: &Path) -> io::Result<Self> {
        match unix::create_unnamed_file(folder) {
            Some(file) => Ok(Self::Unnamed(file)),
            None => NamedTempFile::new_in(folder).map(Self::Named),
        }
    }

    pub fn file(&self) -> &File {
        match self {
            Self::Unnamed(file) => file,
            Self::Named(named) => named.as_file(),
        }
    }

    /// Moves it to `path`, replacing any file there.
    pub fn replace(self, path: &Path) -> io::Result<()> {
        self.file().sync_all()?;
        match self {
            Self::Named(named) => {
                named.persist(path)?;
            }
            Self::Unnamed(file) => match unix::name_file(&file, path) {
                // Only a rename replaces a file, so the draft needs a name for a moment.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    let name = |temporary: &Path| unix::name_file(&file, temporary);
                    let named = tempfile::Builder::new().make_in(folder_of(path), name)?;
                    named.persist(path)?;
                }
                result => result?,
            },
        }
        Ok(())
    }

    fn create(self, path: &Path) -> io::Result<()> {
        self.file().sync_all()?;
        match self {
            Self::Named(named) => {
                named.persist_noclobber(path)?;
            }
            Self::Unnamed(file) => unix::name_file(&file, path)?,
        }
        Ok(())
    }
}

/// Creates `path`, readable only by its owner, or fails with `AlreadyExists`.
///
/// The bytes go to a file in `drafts` first, so that folder must be on the same file system.
pub fn create(path: &Path, bytes: &[u8], drafts: &Path) -> io::Result<()> {
    let draft = Draft::in_folder(drafts)?;
    draft.file().write_all(bytes)?;
    draft.create(path)
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_draft_replaces_a_file_only_when_it_is_finished() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        std::fs::write(&path, "old").unwrap();

        let draft = Draft::beside(&path).unwrap();
        draft.file().write_all(b"new").unwrap();
        assert_eq!(std::fs::read(&path).unwrap(), b"old");
        draft.replace(&path).unwrap();

        assert_eq!(std::fs::read(&path).unwrap(), b"new");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn the_first_writer_wins_and_no_draft_is_left() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("key");

        create(&path, b"first", folder.path()).unwrap();
        let second = create(&path, b"second", folder.path());

        assert_eq!(second.unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(std::fs::read(&path).unwrap(), b"first");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
