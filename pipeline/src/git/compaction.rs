//! Repacks the mirror and removes temporary files, without blocking writers.

use std::fs;
use std::path::{Path, PathBuf};

use super::Mirror;
use crate::Result;
use crate::support::lock::Lock;
use crate::support::process::CancellationToken;

const LOOSE_FOLDERS: usize = 64;
const LOCK: &str = "shipway-compact";
/// Prefixes of the temporary files of git and libgit2.
const TEMPORARY: [&str; 4] = ["tmp_", ".tmp-", "pack_git2_", "shallow_"];

impl Mirror {
    /// Packs the loose objects once there are a few dozen, because each uses a whole disk block.
    ///
    /// A geometric repack keeps every object, reachable or not, and seldom rewrites the large packs.
    pub fn compact(&self, cancellation: &CancellationToken) {
        self.remove_temporary_files();
        let folders = std::fs::read_dir(self.path().join("objects")).map_or(0, Iterator::count);
        if folders > LOOSE_FOLDERS
            && let Ok(Some(_lock)) = Lock::try_take(&self.path().join(LOCK))
        {
            let settings = [
                "-c",
                "pack.writeReverseIndex=false",
                "-c",
                "repack.writeBitmaps=false",
            ];
            // A failed repack leaves the objects unchanged.
            let _ = self
                .git(self.path())
                .args(settings)
                .args(["repack", "--geometric=2", "-d", "-n", "-q"])
                .with_cancellation(cancellation.clone())
                .guarded(true)
                .output();
        }
    }

    /// Removes the temporary files of killed writers. Does nothing while a writer is active.
    pub fn remove_temporary_files(&self) {
        let Ok(Some(_lock)) = Lock::try_take(&self.path().join(LOCK)) else {
            return;
        };
        let objects = entries(&self.path().join("objects"));
        let below = objects.iter().flat_map(|folder| entries(folder));
        let all = [entries(self.path()), below.collect(), objects].concat();
        for path in all.iter().filter(|path| is_temporary(path)) {
            let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
        }
    }

    /// Takes the shared lock that every writer holds to protect its temporary files.
    ///
    /// A repack removes empty folders, even one that a writer has just made for its object.
    pub(super) fn block_compaction(&self) -> Result<Lock> {
        self.create()?;
        Lock::share(&self.path().join(LOCK))
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}

/// A fetch marks its pack with a `.keep` file until it ends.
fn is_temporary(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    TEMPORARY.iter().any(|start| name.starts_with(start)) || name.ends_with(".keep")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn temporary_files_stay_while_a_writer_is_at_work() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("git");
        let temporary = path.join("objects/pack/tmp_pack_a");
        let exists_after_removal = || {
            Mirror::at(path.clone()).remove_temporary_files();
            temporary.exists()
        };

        let meanwhile = Mirror::at(path.clone()).write("write", |_| {
            fs::write(&temporary, "").unwrap();
            Ok(exists_after_removal())
        });

        assert!(meanwhile.unwrap());
        assert!(!exists_after_removal());
    }

    #[test]
    fn compaction_is_put_off_while_objects_are_being_written() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("git");
        let writer = Mirror::at(path.clone());
        let other = Mirror::at(path.clone());
        let folders_after_compaction = || {
            other.compact(&CancellationToken::never());
            std::fs::read_dir(path.join("objects")).unwrap().count()
        };

        let meanwhile = writer.write("write", |repository| {
            for byte in 0..128 {
                repository.blob(&[byte])?;
            }
            Ok(folders_after_compaction())
        });

        assert!(meanwhile.unwrap() > LOOSE_FOLDERS);
        assert!(folders_after_compaction() < LOOSE_FOLDERS);
    }
}
