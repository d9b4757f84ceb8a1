//! A job's log: bytes, masked before they are stored or shown.

use std::fs::{File, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::model::event::{Event, JobId, Listener};
use crate::support::mask::{MaskedStream, Masker};
use crate::{Context, Result};

pub(crate) struct Log<'a> {
    file: File,
    job: JobId<'a>,
    listener: &'a dyn Listener,
    masker: &'a Masker,
    stream: MaskedStream<'a>,
    masked: Vec<u8>,
    length: u64,
    is_mid_line: bool,
}

impl<'a> Log<'a> {
    /// Opens the log to add to it: earlier attempts stay.
    pub fn open(
        path: &Path,
        job: JobId<'a>,
        masker: &'a Masker,
        listener: &'a dyn Listener,
    ) -> Result<Self> {
        let open = || {
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            let file = OpenOptions::new()
                .read(true)
                .append(true)
                .create(true)
                .open(path)?;
            file.metadata().map(|metadata| (file, metadata.len()))
        };
        let (file, length) = open().cannot(format_args!("open the log {}", path.display()))?;
        Ok(Self {
            file,
            job,
            listener,
            masker,
            stream: masker.stream(),
            masked: Vec::new(),
            length,
            is_mid_line: false,
        })
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn last_lines(&self, lines: usize) -> Result<Vec<String>> {
        tail(0..self.length, lines, |start| {
            let mut file = self.file.try_clone().cannot("read a log")?;
            file.seek(SeekFrom::Start(start)).cannot("read a log")?;
            Ok(Box::new(file))
        })
    }

    /// Adds output of the job's processes.
    pub fn output(&mut self, bytes: &[u8]) -> Result<()> {
        self.masked.clear();
        self.stream.push(bytes, &mut self.masked);
        self.store(true)
    }

    /// Adds a line of Shipway's own. Output held back stays so: the next step may finish a secret.
    pub fn line(&mut self, text: &str) -> Result<()> {
        self.own_line(text, true)
    }

    /// Adds a line that listeners learn of through an event of its own.
    pub fn record(&mut self, text: &str) -> Result<()> {
        self.own_line(text, false)
    }

    pub fn finish(&mut self) -> Result<()> {
        self.masked.clear();
        self.stream.finish(&mut self.masked);
        self.store(true)?;
        self.end_line()
    }

    fn own_line(&mut self, text: &str, is_shown: bool) -> Result<()> {
        self.end_line()?;
        self.masked = (self.masker.text(text) + "\n").into_bytes();
        self.store(is_shown)
    }

    fn end_line(&mut self) -> Result<()> {
        self.masked = if self.is_mid_line {
            vec![b'\n']
        } else {
            Vec::new()
        };
        self.store(true)
    }

    fn store(&mut self, is_shown: bool) -> Result<()> {
        let Some(&last) = self.masked.last() else {
            return Ok(());
        };
        self.file
            .write_all(&self.masked)
            .cannot("write the job's log")?;
        self.length += self.masked.len() as u64;
        self.is_mid_line = last != b'\n';
        if is_shown {
            self.listener.on(&Event::Output {
                job: self.job,
                bytes: &self.masked,
            });
        }
        Ok(())
    }
}

/// The last `lines` lines of a part of a log, from no more than its last 8 KiB.
///
/// `read` opens the log at an offset.
pub fn tail(
    part: std::ops::Range<u64>,
    lines: usize,
    read: impl FnOnce(u64) -> Result<Box<dyn Read>>,
) -> Result<Vec<String>> {
    let start = part.start.max(part.end.saturating_sub(8 << 10));
    let mut bytes = Vec::new();
    read(start)?
        .take(part.end.saturating_sub(start))
        .read_to_end(&mut bytes)
        .cannot("read a log")?;
    let text = String::from_utf8_lossy(&bytes);
    let all: Vec<&str> = text.lines().collect();
    let mut last: Vec<String> = all[all.len().saturating_sub(lines)..]
        .iter()
        .map(|&line| line.to_owned())
        .collect();
    if start > part.start || all.len() > lines {
        last.insert(0, "…".to_owned());
    }
    Ok(last)
}
