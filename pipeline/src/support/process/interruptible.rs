//! Blocking I/O on a thread of its own, so that a silent peer cannot delay a cancel or a timeout.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use super::CancellationToken;
use crate::{Context, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const CHUNK_SIZE: usize = 256 << 10;

/// Runs `work` on a new thread and returns its result. If `cancellation` fails first, this returns
/// that error and leaves the thread running.
///
/// `on_tick` is called about ten times a second, and once at the end.
pub fn interruptible<T: Send + 'static>(
    cancellation: &CancellationToken,
    work: impl FnOnce() -> T + Send + 'static,
    on_tick: impl Fn(),
) -> Result<T> {
    cancellation.check()?;
    let (sender, receiver) = mpsc::channel();
    std::thread::Builder::new()
        .spawn(move || {
            let _ = sender.send(work());
        })
        .cannot("start a thread")?;
    receive(&receiver, cancellation, on_tick)
}

fn receive<T>(
    receiver: &Receiver<T>,
    cancellation: &CancellationToken,
    on_tick: impl Fn(),
) -> Result<T> {
    loop {
        let received = receiver.recv_timeout(POLL_INTERVAL);
        on_tick();
        match received {
            Err(RecvTimeoutError::Timeout) => cancellation.check()?,
            other => return other.cannot("get the result of a thread"),
        }
    }
}

/// A reader that fails when it is cancelled, or when its source has been silent for too long.
pub struct InterruptibleReader {
    /// An empty chunk marks the end.
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
    has_ended: bool,
    cancellation: CancellationToken,
    read_timeout: Duration,
}

impl InterruptibleReader {
    pub fn new(
        mut source: impl Read + Send + 'static,
        cancellation: CancellationToken,
        read_timeout: Duration,
    ) -> io::Result<Self> {
        let (sender, chunks) = mpsc::sync_channel(2);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; CHUNK_SIZE];
            loop {
                let chunk = match source.read(&mut buffer) {
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    read => read.map(|length| buffer[..length].to_vec()),
                };
                let has_more = chunk.as_ref().is_ok_and(|chunk| !chunk.is_empty());
                if sender.send(chunk).is_err() || !has_more {
                    return;
                }
            }
        })?;
        Ok(Self {
            chunks,
            current: Cursor::default(),
            has_ended: false,
            cancellation,
            read_timeout,
        })
    }
}

impl Read for InterruptibleReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.current.read(buffer)?;
        if length > 0 || buffer.is_empty() || self.has_ended {
            return Ok(length);
        }
        // A slow but steady source never makes `receive` wait long enough to check.
        self.cancellation.check().map_err(io::Error::other)?;
        let cancellation = self.cancellation.with_timeout(self.read_timeout);
        let chunk = receive(&self.chunks, &cancellation, || {}).map_err(io::Error::other)??;
        self.has_ended = chunk.is_empty();
        self.current = Cursor::new(chunk);
        self.current.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[test]
    fn all_of_the_source_arrives_in_order() {
        let bytes: Vec<u8> = (0..3 * CHUNK_SIZE + 7)
            .map(|index| (index % 251) as u8)
            .collect();
        let source = Cursor::new(bytes.clone());
        let mut reader =
            InterruptibleReader::new(source, CancellationToken::never(), HOUR).unwrap();
        let mut read = Vec::new();
        reader.read_to_end(&mut read).unwrap();
        assert!(read == bytes);
    }

    #[test]
    fn a_silent_source_times_out() {
        let (source, _writer) = io::pipe().unwrap();
        let mut reader =
            InterruptibleReader::new(source, CancellationToken::never(), POLL_INTERVAL).unwrap();
        let error = reader.read(&mut [0]).unwrap_err();
        assert_eq!(error.to_string(), "timed out after 100ms");
    }

    #[test]
    fn a_source_that_never_pauses_is_stopped_too() {
        let cancellation = CancellationToken::never().with_timeout(POLL_INTERVAL);
        let mut reader = InterruptibleReader::new(io::repeat(0), cancellation, HOUR).unwrap();
        assert!(io::copy(&mut reader, &mut io::sink()).is_err());
    }
}
