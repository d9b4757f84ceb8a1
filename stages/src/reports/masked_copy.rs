//! Writes the masked copy of a report file that a run keeps.
//!
//! Masking the raw bytes would miss a secret that is escaped, split by CDATA sections, or in
//! another encoding. So each value is decoded, and rewritten if it holds a secret. The file may be
//! truncated or of an unknown format, so no syntax is rejected.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use quick_xml::escape::escape;
use regex::Captures;

use super::formats::{encoding, limits, xml};
use super::text::Mask;
use crate::pattern;

/// Writes the file as UTF-8, with its values masked. Returns whether any held a secret.
pub fn write(path: &Path, mask: Mask, out: impl Write) -> io::Result<bool> {
    let decoded = encoding::decoded(std::fs::File::open(path)?)?;
    let (first, source) = encoding::first_byte(decoded)?;
    let mut copier = Copier {
        source: BufReader::new(source),
        out,
        mask,
        has_secret: false,
    };
    match first {
        Some(b'<') => copier.copy_xml()?,
        Some(b'{' | b'[') => copier.copy_json()?,
        _ => copier.copy_lines()?,
    }
    copier.out.flush()?;
    Ok(copier.has_secret)
}

struct Copier<'a, R, W> {
    source: R,
    out: W,
    mask: Mask<'a>,
    has_secret: bool,
}

impl<R: BufRead, W: Write> Copier<'_, R, W> {
    /// Appends to `value` up to and including the next `end`. Returns whether it found one.
    fn read_until(&mut self, end: u8, value: &mut Vec<u8>) -> io::Result<bool> {
        let room = limits::MAX_VALUE.saturating_sub(value.len());
        let length = (&mut self.source)
            .take(room as u64)
            .read_until(end, value)?;
        if length == room {
            return Err(io::Error::other(limits::too_long()));
        }
        Ok(length > 0 && value.last() == Some(&end))
    }

    fn write(&mut self, original: &[u8], masked: Option<String>) -> io::Result<()> {
        self.has_secret |= masked.is_some();
        self.out
            .write_all(masked.as_ref().map_or(original, String::as_bytes))
    }

    fn copy_lines(&mut self) -> io::Result<()> {
        loop {
            let mut line = Vec::new();
            let has_more = self.read_until(b'\n', &mut line)?;
            self.write(&line, self.mask.if_secret(&String::from_utf8_lossy(&line)))?;
            if !has_more {
                return Ok(());
            }
        }
    }

    fn copy_json(&mut self) -> io::Result<()> {
        loop {
            let mut between = Vec::new();
            let has_string = self.read_until(b'"', &mut between)?;
            self.out.write_all(&between)?;
            if !has_string {
                return Ok(());
            }
            let mut string = Vec::new();
            while self.read_until(b'"', &mut string)? && ends_with_escaped_quote(&string) {}
            let text = String::from_utf8_lossy(&string);
            let content = text.strip_suffix('"').unwrap_or(&text);
            let masked = self.mask.if_secret(&json_unescaped(content));
            // The opening quote has already been written.
            let quoted = masked.map(|text| serde_json::Value::from(text).to_string().split_off(1));
            self.write(&string, quoted)?;
        }
    }

    fn copy_xml(&mut self) -> io::Result<()> {
        // Text, CDATA sections and comments since the last tag, and then the next tag.
        let mut pending = Vec::new();
        while self.read_until(b'<', &mut pending)? {
            let start = pending.len() - 1;
            if self.read_markup(start, &mut pending)? == Markup::Tag {
                self.write_xml_text(&pending[..start])?;
                self.write_xml_tag(&pending[start..])?;
                pending.clear();
            }
        }
        self.write_xml_text(&pending)
    }

    /// Reads to the end of the markup that begins at `start`.
    fn read_markup(&mut self, start: usize, pending: &mut Vec<u8>) -> io::Result<Markup> {
        let mut has_more = self.read_until(b'>', pending)?;
        for (opening, closing) in [("<![CDATA[", "]]>"), ("<!--", "-->")] {
            if pending[start..].starts_with(opening.as_bytes()) {
                while has_more && !pending.ends_with(closing.as_bytes()) {
                    has_more = self.read_until(b'>', pending)?;
                }
                return Ok(Markup::InText);
            }
        }
        let mut quote = open_quote(None, &pending[start..]);
        while has_more && quote.is_some() {
            let known = pending.len();
            has_more = self.read_until(b'>', pending)?;
            quote = open_quote(quote, &pending[known..]);
        }
        Ok(Markup::Tag)
    }

    fn write_xml_text(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.trim_ascii().is_empty() {
            return self.out.write_all(bytes);
        }
        let raw = String::from_utf8_lossy(bytes);
        let decode = |found: &Captures| match found.get(1) {
            Some(cdata) => cdata.as_str().to_owned(),
            None if found[0].starts_with('&') => xml::unescaped(&found[0]),
            None => String::new(),
        };
        let text = pattern!(r"(?s)<!\[CDATA\[(.*?)(?:\]\]>|$)|<!--.*?(?:-->|$)|&#?\w+;")
            .replace_all(&raw, decode);
        let masked = self.mask.if_secret(&text);
        self.write(bytes, masked.map(|text| escape(text).into_owned()))
    }

    fn write_xml_tag(&mut self, bytes: &[u8]) -> io::Result<()> {
        let raw = String::from_utf8_lossy(bytes);
        if raw.starts_with("<?xml ") {
            let declaration = pattern!(r#"(encoding\s*=\s*["'])[^"']*"#).replace(&raw, "${1}UTF-8");
            return self.out.write_all(declaration.as_bytes());
        }
        if self.mask.if_secret(&xml::unescaped(&raw)).is_none() {
            return self.out.write_all(bytes);
        }
        let mask_value = |found: &Captures| {
            let (quote, rest) = found[0].split_at(1);
            let value = xml::unescaped(rest.strip_suffix(quote).unwrap_or(rest));
            match self.mask.if_secret(&value) {
                Some(masked) => format!("{quote}{}{quote}", escape(masked)),
                None => found[0].to_owned(),
            }
        };
        let masked = pattern!(r#""[^"]*"?|'[^']*'?"#).replace_all(&raw, mask_value);
        self.write(bytes, Some(masked.into_owned()))
    }
}

#[derive(PartialEq)]
enum Markup {
    Tag,
    /// A CDATA section or a comment, which does not end the text around it.
    InText,
}

/// Returns the quotation mark that is open after `bytes`, given the one that was open before them.
fn open_quote(mut quote: Option<u8>, bytes: &[u8]) -> Option<u8> {
    for &byte in bytes {
        if quote == Some(byte) {
            quote = None;
        } else if quote.is_none() && matches!(byte, b'"' | b'\'') {
            quote = Some(byte);
        }
    }
    quote
}

fn ends_with_escaped_quote(string: &[u8]) -> bool {
    let before = string.iter().rev().skip(1);
    before.take_while(|&&byte| byte == b'\\').count() % 2 == 1
}

/// Decodes the escapes of a JSON string. An invalid escape is left as it is.
fn json_unescaped(content: &str) -> std::borrow::Cow<'_, str> {
    let decode = |found: &Captures| {
        serde_json::from_str(&format!("\"{}\"", &found[0])).unwrap_or_else(|_| found[0].to_owned())
    };
    pattern!(r"\\u[dD][89abAB]..\\u....|\\u....|\\.").replace_all(content, decode)
}
