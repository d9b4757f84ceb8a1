//! The limits on a report's size and depth. They are far above what real tools write.

use std::io::{self, Read};

use crate::reports::text::Raw;

pub const MAX_DEPTH: usize = 256;
/// The most bytes in one text, tag or string. A value must fit in memory to be masked.
pub const MAX_VALUE: usize = 256 << 20;
const MAX_PATH: usize = 4096;

pub fn too_deep() -> String {
    format!("it is nested beyond the limit of {MAX_DEPTH} levels")
}

pub fn too_long() -> String {
    format!(
        "one of its values is over the limit of {} MiB",
        MAX_VALUE >> 20
    )
}

/// Returns the unmasked `name`, unless it is too long to be a path.
pub fn path(name: &Raw) -> Result<&str, String> {
    if name.unmasked().len() > MAX_PATH {
        return Err(format!("a file name is over the limit of {MAX_PATH} bytes"));
    }
    Ok(name.unmasked())
}

/// Parses a total number of lines. Returns `None` if the report states none.
pub fn line_total(total: &Raw) -> Result<Option<u32>, String> {
    match total.parse::<f64>() {
        Some(lines) if lines > f64::from(u32::MAX) => {
            Err(format!("a total is over the limit of {} lines", u32::MAX))
        }
        lines => Ok(lines.map(|lines| lines as u32)),
    }
}

/// Passes JSON through, and fails when it exceeds a limit. serde's own limit on depth does not
/// apply to the values that it ignores.
pub struct LimitedJson<R> {
    source: R,
    depth: usize,
    /// The length so far of the string that is open.
    string: Option<usize>,
    is_escaped: bool,
}

impl<R> LimitedJson<R> {
    pub fn new(source: R) -> Self {
        Self {
            source,
            depth: 0,
            string: None,
            is_escaped: false,
        }
    }

    fn check(&mut self, byte: u8) -> Result<(), String> {
        match (self.string, byte) {
            (Some(MAX_VALUE), _) => return Err(too_long()),
            (Some(_), b'"') if !self.is_escaped => self.string = None,
            (Some(length), _) => {
                self.string = Some(length + 1);
                self.is_escaped = byte == b'\\' && !self.is_escaped;
            }
            (None, b'"') => self.string = Some(0),
            (None, b'[' | b'{') if self.depth == MAX_DEPTH => return Err(too_deep()),
            (None, b'[' | b'{') => self.depth += 1,
            (None, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
            (None, _) => {}
        }
        Ok(())
    }
}

impl<R: Read> Read for LimitedJson<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        for &byte in &buffer[..length] {
            self.check(byte).map_err(io::Error::other)?;
        }
        Ok(length)
    }
}
