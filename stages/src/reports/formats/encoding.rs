//! Detects a report's encoding and syntax from its first bytes.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_8};
use shipway_pipeline::support::text;

/// Reads the first 4 KiB of `source`.
pub fn head(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(4096).read_to_end(&mut head)?;
    Ok(head)
}

/// Decodes a file to UTF-8, going by its byte-order mark, its first bytes or its XML declaration.
pub fn decoded(mut file: impl Read) -> io::Result<impl Read> {
    let head = head(&mut file)?;
    let declared = || {
        let start = String::from_utf8_lossy(&head);
        let label =
            crate::pattern!(r#"^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)"#).captures(&start)?;
        // If the declaration is readable as ASCII, the file is not UTF-16, whatever it claims.
        Encoding::for_label(label[1].as_bytes()).filter(|named| named.output_encoding() != UTF_8)
    };
    Ok(encoding_rs_io::DecodeReaderBytesBuilder::new()
        .encoding(text::unmarked_utf16(&head).or_else(declared))
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(io::Cursor::new(head).chain(file)))
}

/// Returns the first byte that is not white space, and a reader for all of `source`.
pub fn first_byte(mut source: impl Read) -> io::Result<(Option<u8>, impl Read)> {
    let head = head(&mut source)?;
    let first = head.trim_ascii_start().first().copied();
    Ok((first, io::Cursor::new(head).chain(source)))
}
