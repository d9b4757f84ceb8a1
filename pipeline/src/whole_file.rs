//! Files that are written once, and are whole or absent even after a crash.

use std::io::{self, Write};
use std::path::Path;

/// Creates `path`, readable by its owner alone from the start, or fails with `AlreadyExists`.
///
/// The bytes go to a file in `drafts` first, so that folder must be on the same file system.
pub fn create(path: &Path, bytes: &[u8], drafts: &Path) -> io::Result<()> {
    let mut draft = tempfile::NamedTempFile::new_in(drafts)?;
    draft.write_all(bytes)?;
    draft.as_file().sync_all()?;
    draft.persist_noclobber(path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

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
