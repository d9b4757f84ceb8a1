//! Keeping the mirror small, without getting in the way of those who write to it.

use super::Mirror;
use crate::Result;
use crate::lock::Lock;
use crate::process::Stop;

const LOOSE_FOLDERS: usize = 64;
const LOCK: &str = "shipway-compact";

impl Mirror {
    /// Packs the loose objects once there are some dozens, as each takes a block of the disk by itself.
    ///
    /// A geometric repack keeps every object, reachable or not, and seldom rewrites the large packs.
    pub fn compact(&self, stop: &Stop) {
        let folders = std::fs::read_dir(self.path().join("objects")).map_or(0, Iterator::count);
        if folders > LOOSE_FOLDERS
            && let Ok(Some(_alone)) = Lock::try_take(&self.path().join(LOCK))
        {
            let settings = [
                "-c",
                "pack.writeReverseIndex=false",
                "-c",
                "repack.writeBitmaps=false",
            ];
            // If it fails, the objects stay as they are.
            let _ = self
                .git(self.path())
                .args(settings)
                .args(["repack", "--geometric=2", "-d", "-n", "-q"])
                .until(stop.clone())
                .guarded(true)
                .output();
        }
    }

    /// A repack removes empty folders, even one that a writer has just made for its object.
    pub(super) fn hold_off_compaction(&self) -> Result<Lock> {
        self.create()?;
        Lock::share(&self.path().join(LOCK))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compaction_is_put_off_while_objects_are_being_written() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("git");
        let (writer, other) = (Mirror::at(path.clone()), Mirror::at(path.clone()));
        let folders_after_compaction = || {
            other.compact(&Stop::never());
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
