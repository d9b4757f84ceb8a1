//! Prints a user's own file or log, which may be going to another file or program.

use std::io::{self, IsTerminal, Read, Write};

use shipway_pipeline::support::mask::{MaskedStream, Masker};
use shipway_pipeline::support::process::unix;

use super::escape::{Colours, inert};
use crate::ci::LogViewer;

/// On a terminal, longer lines are split.
const MAX_LINE: usize = 1 << 20;

/// Writes to standard output with secrets masked. Other bytes are changed only if a terminal or a
/// CI system reads the output.
pub struct Document<'m> {
    stream: MaskedStream<'m>,
    /// Masked, and not yet printed.
    pending: Vec<u8>,
    viewer: Option<LogViewer>,
    is_displayed: bool,
}

impl<'m> Document<'m> {
    pub fn new(masker: &'m Masker) -> Self {
        let is_redirected = unix::is_regular_file(io::stdout());
        let viewer = if is_redirected {
            None
        } else {
            LogViewer::detect()
        };
        Self {
            stream: masker.stream(),
            pending: Vec::new(),
            viewer,
            is_displayed: viewer.is_some() || io::stdout().is_terminal(),
        }
    }

    /// Prints `source`, and returns its length. An unfinished last line may be held back.
    pub fn copy(&mut self, source: &mut dyn Read) -> io::Result<u64> {
        let mut buffer = vec![0; 64 << 10];
        let mut total = 0;
        while let length @ 1.. = source.read(&mut buffer)? {
            self.stream.push(&buffer[..length], &mut self.pending);
            self.print(self.ready())?;
            total += length as u64;
        }
        Ok(total)
    }

    /// Prints what was held back.
    pub fn finish(&mut self) -> io::Result<()> {
        self.stream.finish(&mut self.pending);
        self.print(self.pending.len())
    }

    /// Returns how many bytes can be printed now. Displayed output waits for whole lines, so that
    /// no command can slip through in two parts.
    fn ready(&self) -> usize {
        if !self.is_displayed || self.pending.len() > MAX_LINE {
            return self.pending.len();
        }
        let last_end = self.pending.iter().rposition(|&byte| byte == b'\n');
        last_end.map_or(0, |end| end + 1)
    }

    fn print(&mut self, length: usize) -> io::Result<()> {
        let bytes = &self.pending[..length];
        let mut stdout = io::stdout().lock();
        if self.is_displayed {
            let text = inert(&String::from_utf8_lossy(bytes), Colours::Keep, self.viewer);
            for line in text.lines() {
                writeln!(stdout, "{line}")?;
            }
        } else {
            stdout.write_all(bytes)?;
        }
        self.pending.drain(..length);
        stdout.flush()
    }
}
