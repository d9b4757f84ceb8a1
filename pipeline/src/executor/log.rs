//! A job's log, which is masked before it is stored or shown.

use std::fs::{self, File, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use super::runtime::JobObserver;
use crate::step::context::StepLog;
use crate::support::mask::{MaskedStream, Masker};
use crate::support::parallel::locked;
use crate::{Context, Result};

/// The most that [`tail`] reads.
const TAIL_BYTES: u64 = 8 << 10;

pub(super) struct Log<'a> {
    masker: &'a Masker,
    observer: &'a dyn JobObserver,
    writer: Mutex<Writer<'a>>,
    /// The current step's lines for the run's summary.
    remarks: Mutex<Vec<String>>,
}

struct Writer<'a> {
    file: File,
    observer: &'a dyn JobObserver,
    stream: MaskedStream<'a>,
    /// The masked bytes to write next.
    pending: Vec<u8>,
    length: u64,
    is_mid_line: bool,
}

/// Whether the observer gets some text as output.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Echo {
    On,
    Off,
}

impl<'a> Log<'a> {
    /// Opens the log for appending, so that earlier attempts stay.
    pub fn open(path: &Path, masker: &'a Masker, observer: &'a dyn JobObserver) -> Result<Self> {
        let file = open_for_appending(path)?;
        let length = file.metadata().cannot("read the job's log")?.len();
        let writer = Writer {
            file,
            observer,
            stream: masker.stream(),
            pending: Vec::new(),
            length,
            is_mid_line: false,
        };
        Ok(Self {
            masker,
            observer,
            writer: Mutex::new(writer),
            remarks: Mutex::default(),
        })
    }

    pub fn length(&self) -> u64 {
        locked(&self.writer).length
    }

    /// Adds output of the job's processes.
    pub fn output(&self, bytes: &[u8]) -> Result<()> {
        let writer = &mut *locked(&self.writer);
        writer.stream.push(bytes, &mut writer.pending);
        writer.flush(Echo::On)
    }

    /// Adds a line that the observer does not get as output, because it has an event of its own.
    pub fn record(&self, text: &str) -> Result<()> {
        locked(&self.writer).line(&self.masker.text(text), Echo::Off)
    }

    /// Writes the output that was held back as the possible start of a secret.
    pub fn finish(&self) -> Result<()> {
        let writer = &mut *locked(&self.writer);
        writer.stream.finish(&mut writer.pending);
        writer.flush(Echo::On)?;
        writer.end_line()
    }

    pub fn take_remarks(&self) -> Vec<String> {
        std::mem::take(&mut *locked(&self.remarks))
    }
}

impl StepLog for Log<'_> {
    fn say(&self, line: &str) -> Result<()> {
        locked(&self.writer).line(&self.masker.text(line), Echo::On)
    }

    fn remark(&self, line: &str) -> Result<()> {
        locked(&self.remarks).push(self.masker.text(line));
        self.record(line)
    }

    fn warn(&self, text: &str) -> Result<()> {
        self.observer.on_warning(&self.masker.text(text));
        self.remark(&format!("warning: {text}"))
    }

    fn progress(&self, done: u64, total: u64) {
        self.observer.on_progress(done, total);
    }

    fn last_lines(&self, lines: usize) -> Result<Vec<String>> {
        let writer = locked(&self.writer);
        tail(0..writer.length, lines, |start| {
            let mut file = writer.file.try_clone().cannot("read a log")?;
            file.seek(SeekFrom::Start(start)).cannot("read a log")?;
            Ok(Box::new(file))
        })
    }
}

impl Writer<'_> {
    /// Output that is held back stays so, because the next step may print the rest of a secret.
    fn line(&mut self, masked: &str, echo: Echo) -> Result<()> {
        self.end_line()?;
        self.pending.extend(masked.as_bytes());
        self.pending.push(b'\n');
        self.flush(echo)
    }

    fn end_line(&mut self) -> Result<()> {
        if self.is_mid_line {
            self.pending.push(b'\n');
        }
        self.flush(Echo::On)
    }

    fn flush(&mut self, echo: Echo) -> Result<()> {
        let Some(&last) = self.pending.last() else {
            return Ok(());
        };
        let written = self.file.write_all(&self.pending);
        if written.is_ok() {
            self.length += self.pending.len() as u64;
            self.is_mid_line = last != b'\n';
            if echo == Echo::On {
                self.observer.on_output(&self.pending);
            }
        }
        self.pending.clear();
        written.cannot("write the job's log")
    }
}

/// Adds a line to the log of a job that is not running. The line must already be masked.
pub fn append_line(path: &Path, masked: &str) -> Result<()> {
    open_for_appending(path)?
        .write_all(format!("{masked}\n").as_bytes())
        .cannot("write the job's log")
}

fn open_for_appending(path: &Path) -> Result<File> {
    let open = || {
        if let Some(directory) = path.parent() {
            fs::create_dir_all(directory)?;
        }
        OpenOptions::new()
            .read(true)
            .append(true)
            .create(true)
            .open(path)
    };
    open().cannot(format_args!("open the log {}", path.display()))
}

/// Returns the last `lines` lines of a part of a log, from no more than its last 8 KiB.
///
/// `open_at` opens the log at an offset.
pub fn tail(
    part: Range<u64>,
    lines: usize,
    open_at: impl FnOnce(u64) -> Result<Box<dyn Read>>,
) -> Result<Vec<String>> {
    let start = part.start.max(part.end.saturating_sub(TAIL_BYTES));
    let mut bytes = Vec::new();
    open_at(start)?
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
