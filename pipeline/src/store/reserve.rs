//! Disk space that is set aside, so that `gc` can record its work on a full disk.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

const FILE: &str = "reserve";
const SIZE: usize = 1 << 20;

/// Reserves the space, unless it is already reserved or there is no room.
pub(super) fn keep(home: &Path) {
    let path = home.join(FILE);
    if path
        .metadata()
        .is_ok_and(|found| found.len() == SIZE as u64)
    {
        return;
    }
    if File::create(&path).and_then(fill).is_err() {
        let _ = std::fs::remove_file(path);
    }
}

/// Frees the reserved space if the disk is almost full. Call this before opening the store.
pub fn free_reserve_if_disk_is_full(home: &Path) {
    if tempfile::tempfile_in(home).and_then(fill).is_err() {
        let _ = std::fs::remove_file(home.join(FILE));
    }
}

/// Writes random bytes, because a compressing file system would use no space for zeros.
fn fill(mut file: File) -> io::Result<()> {
    let mut bytes = vec![0; SIZE];
    fastrand::fill(&mut bytes);
    file.write_all(&bytes)
}
