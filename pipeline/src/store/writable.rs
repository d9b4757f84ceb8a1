//! Checks whether the store can be written, without leaving any file behind.

use std::io::Write;

use super::Store;
use crate::{Context, Result};

/// Larger than one transaction, so that a disk with only a few free blocks fails the check.
const PROBE_SIZE: usize = 128 << 10;

impl Store {
    /// Fails if the disk is full, or if a folder is missing or read-only.
    pub fn check_writable(&self) -> Result<()> {
        for folder in ["locks", "logs", "blobs", "tmp"] {
            tempfile::tempfile_in(self.home.join(folder))
                .cannot(format_args!("write to the store's folder `{folder}`"))?;
        }
        tempfile::tempfile_in(&self.home)
            .and_then(|mut file| file.write_all(&vec![1; PROBE_SIZE]))
            .cannot("write to the store")
    }
}
