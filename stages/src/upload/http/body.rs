//! Request bodies, which are streamed from files and can be sent again.

use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use shipway_pipeline::support::names::RunId;
use shipway_pipeline::support::process::CancellationToken;

/// A piece of a request body: bytes in memory, or a file and its size.
#[derive(Debug, Clone)]
pub enum Part {
    Bytes(Arc<[u8]>),
    File(PathBuf, u64),
}

impl Part {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Bytes(text.into().into_bytes().into())
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::File(_, size) => *size,
        }
    }

    pub fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match self {
            Self::Bytes(bytes) => Box::new(Cursor::new(bytes.clone())),
            Self::File(path, _) => Box::new(io::BufReader::with_capacity(
                64 << 10,
                std::fs::File::open(path)?,
            )),
        })
    }
}

/// Reads `parts` one after another, and adds the number of bytes read to `sent`.
pub(super) fn stream(
    parts: Vec<Part>,
    sent: Arc<AtomicU64>,
    cancellation: CancellationToken,
) -> impl Read + Send {
    Stream {
        parts: parts.into_iter(),
        current: Box::new(io::empty()),
        sent,
        cancellation,
    }
}

struct Stream {
    parts: std::vec::IntoIter<Part>,
    current: Box<dyn Read + Send>,
    sent: Arc<AtomicU64>,
    cancellation: CancellationToken,
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.cancellation.check().map_err(io::Error::other)?;
        loop {
            let length = self.current.read(buffer)?;
            self.sent.fetch_add(length as u64, Ordering::Relaxed);
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            match self.parts.next() {
                Some(part) => self.current = part.open()?,
                None => return Ok(0),
            }
        }
    }
}

/// Builds a form of text `fields` and one file. Returns its content type and its body.
pub fn multipart(
    fields: &[(String, String)],
    name: &str,
    file_name: &str,
    content: Part,
) -> (String, Vec<Part>) {
    let boundary = RunId::random();
    let sanitize = |text: &str| text.replace(['"', '\r', '\n', '\\'], "_");
    let part_header = |name: &str| {
        format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=\"{}\"",
            sanitize(name)
        )
    };
    let mut head: String = fields
        .iter()
        .map(|(name, value)| format!("{}\r\n\r\n{value}\r\n", part_header(name)))
        .collect();
    head += &format!(
        "{}; filename=\"{}\"\r\nContent-Type: application/octet-stream\r\n\r\n",
        part_header(name),
        sanitize(file_name)
    );
    (
        format!("multipart/form-data; boundary={boundary}"),
        vec![
            Part::text(head),
            content,
            Part::text(format!("\r\n--{boundary}--\r\n")),
        ],
    )
}
