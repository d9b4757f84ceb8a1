//! Adds the output that an agent sends to its job's log, masked and without repeats.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use shipway_pipeline::support::mask::Masker;
use shipway_pipeline::{Context, Problem, Result};

/// One attempt's part of a job's log.
pub struct AttemptLog {
    path: PathBuf,
    masker: Arc<Masker>,
    /// Where this part starts in the file.
    start: u64,
    /// How many bytes the agent has sent.
    received: u64,
    /// The last bytes received, if a secret may begin in them.
    held_back: Vec<u8>,
}

impl AttemptLog {
    /// Starts a part at the end of the existing file `path`.
    pub fn open(path: PathBuf, masker: Arc<Masker>) -> Result<Self> {
        let start = path.metadata().cannot("read the job's log")?.len();
        Ok(Self {
            path,
            masker,
            start,
            received: 0,
            held_back: Vec::new(),
        })
    }

    /// Adds the bytes at `offset` of the agent's output, except those that were received before.
    pub fn receive(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let repeated = self
            .received
            .checked_sub(offset)
            .ok_or_else(|| Problem::usage("a part of the log is missing"))?;
        let new = bytes.get(repeated as usize..).unwrap_or_default();
        if !new.is_empty() {
            self.append_masked(new, false)?;
            self.received += new.len() as u64;
        }
        Ok(())
    }

    /// Converts an offset in the agent's output to an offset in the file.
    pub fn file_offset(&self, offset: u64) -> u64 {
        self.start + offset.min(self.received)
    }

    /// Ends output that is complete: writes what was held back, and then `last`.
    pub fn close(mut self, last: &str) -> Result<()> {
        self.append_masked(last.as_bytes(), true)
    }

    /// Ends output that was cut off. What was held back is dropped, as it may be half a secret.
    pub fn abort(self, last: &str) -> Result<()> {
        self.append(last.as_bytes())
    }

    fn append_masked(&mut self, new: &[u8], is_last: bool) -> Result<()> {
        let mut bytes = [&self.held_back, new].concat();
        let safe = self.masker.redact(&mut bytes, is_last);
        self.append(&bytes[..safe])?;
        self.held_back = bytes.split_off(safe);
        Ok(())
    }

    /// Adds all of `bytes` or none, because an agent sends them again after a failure.
    fn append(&self, bytes: &[u8]) -> Result<()> {
        let append = || {
            let mut log = OpenOptions::new().append(true).open(&self.path)?;
            let length = log.metadata()?.len();
            let written = log.write_all(bytes);
            if written.is_err() {
                let _ = log.set_len(length);
            }
            written
        };
        append().cannot("write the job's log")
    }
}
