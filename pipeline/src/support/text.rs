//! Decodes text files in any supported encoding, and writes them back in the same encoding.

use std::collections::HashMap;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Problem, Result};

/// A file's text, with what is needed to write it back in its original encoding.
#[derive(Debug, Clone)]
pub struct Text {
    pub content: String,
    file: String,
    encoding: &'static Encoding,
    bom: Vec<u8>,
    guessed: bool,
    /// The bytes of lines that would encode differently. Shift_JIS has several codes for some
    /// characters.
    original_lines: HashMap<String, Vec<u8>>,
}

impl Text {
    /// Decodes by the byte-order mark, as UTF-16 or UTF-8 if detected, or else as `declared`.
    ///
    /// The fallback is Windows-1252, because every byte survives a round trip through it.
    pub fn decode(file: &str, bytes: &[u8], declared: Option<&str>) -> Result<Self> {
        let refuse = |why: String| Problem::usage(format!("{file} {why}")).hint("save it as UTF-8");
        if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
            return Err(refuse("is in UTF-32, which is not supported".to_owned()));
        }
        let bom = Encoding::for_bom(bytes);
        let bom_length = bom.map_or(0, |(_, length)| length);
        // ISO-2022-JP is ASCII with escapes, so it would be accepted as UTF-8.
        let may_be_utf8 = declared.is_none() || !bytes.contains(&0x1b);
        let chosen = if let Some((encoding, _)) = bom {
            Some(encoding)
        } else if let Some(encoding) = unmarked_utf16(bytes) {
            Some(encoding)
        } else if may_be_utf8 && std::str::from_utf8(bytes).is_ok() {
            Some(UTF_8)
        } else if let Some(label) = declared {
            let unknown = || refuse(format!("is said to be in `{label}`, an unknown encoding"));
            Some(Encoding::for_label(label.as_bytes()).ok_or_else(unknown)?)
        } else {
            None
        };
        let encoding = chosen.unwrap_or(WINDOWS_1252);
        let content = encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[bom_length..])
            .ok_or_else(|| refuse(format!("is not valid {}", encoding.name())))?;
        let mut original_lines = HashMap::new();
        if encoding.output_encoding() != UTF_8 && !encoding.is_single_byte() {
            let lines = content
                .split_inclusive('\n')
                .zip(bytes.split_inclusive(|&byte| byte == b'\n'));
            for (line, original) in lines {
                if encoding.encode(line).0 != original {
                    original_lines.insert(line.to_owned(), original.to_vec());
                }
            }
        }
        Ok(Self {
            original_lines,
            content: content.into_owned(),
            file: file.to_owned(),
            encoding,
            bom: bytes[..bom_length].to_vec(),
            guessed: chosen.is_none(),
        })
    }

    /// Whether the encoding is the fallback, because it was neither detected nor declared.
    pub fn is_guessed(&self) -> bool {
        self.guessed
    }

    /// Returns `content` in this file's encoding, after its byte-order mark.
    pub fn encode(&self, content: &str) -> Result<Vec<u8>> {
        let mut bytes = self.bom.clone();
        if self.encoding == UTF_16LE {
            bytes.extend(content.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.encoding == UTF_16BE {
            bytes.extend(content.encode_utf16().flat_map(u16::to_be_bytes));
        } else if self.encoding == UTF_8 {
            bytes.extend_from_slice(content.as_bytes());
        } else {
            for line in content.split_inclusive('\n') {
                if let Some(original) = self.original_lines.get(line) {
                    bytes.extend_from_slice(original);
                    continue;
                }
                let (encoded, _, has_unmappable) = self.encoding.encode(line);
                if has_unmappable {
                    let message = format!(
                        "{} is in {}, which cannot hold the new text",
                        self.file,
                        self.encoding.name()
                    );
                    return Err(Problem::failed(message).hint("save it as UTF-8"));
                }
                bytes.extend_from_slice(&encoded);
            }
        }
        Ok(bytes)
    }
}

/// Detects UTF-16 without a byte-order mark.
///
/// Other text files hold no NUL, while UTF-16 has one in every ASCII character.
pub fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(512)];
    let zeros = |side: usize| {
        sample
            .iter()
            .skip(side)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > even * 4 && odd * 8 > sample.len() => Some(UTF_16LE),
        (even, odd) if even > odd * 4 && even * 8 > sample.len() => Some(UTF_16BE),
        _ => None,
    }
}

/// Returns the line, counted from 1, that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> usize {
    text.bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
        + 1
}

/// Ends a text that was shortened. Masking relies on it to find a secret that was cut short.
pub const CUT_MARK: char = '…';

/// Returns the first `limit` characters of `text`, followed by [`CUT_MARK`] if there were more.
pub fn shorten(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}{CUT_MARK}", &text[..end]),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_decodes_to_the_same_text_and_round_trips() {
        let utf16 =
            |order: fn(u16) -> [u8; 2]| "a: é\n".encode_utf16().flat_map(order).collect::<Vec<_>>();
        for bytes in [
            "a: é\n".into(),
            "\u{feff}a: é\n".into(),
            b"a: \xe9\n".to_vec(),
            utf16(u16::to_le_bytes),
            utf16(u16::to_be_bytes),
            [vec![0xff, 0xfe], utf16(u16::to_le_bytes)].concat(),
            [vec![0xfe, 0xff], utf16(u16::to_be_bytes)].concat(),
        ] {
            let text = Text::decode("f", &bytes, None).unwrap();
            assert_eq!(text.content, "a: é\n");
            assert_eq!(text.encode(&text.content).unwrap(), bytes);
        }
    }

    #[test]
    fn a_declared_encoding_replaces_the_guess() {
        let text = Text::decode("f", b"\x93\xfa\x96\x7b", Some("shift_jis")).unwrap();
        assert_eq!((text.content.as_str(), text.is_guessed()), ("日本", false));
    }

    #[test]
    fn a_character_with_two_codes_keeps_the_one_that_it_had() {
        let text = Text::decode("f", b"old\n\x87\x90\n", Some("shift_jis")).unwrap();
        let edited = text.encode(&text.content.replace("old", "new"));
        assert_eq!(edited.unwrap(), b"new\n\x87\x90\n");
    }

    #[test]
    fn text_that_the_encoding_lacks_is_refused() {
        assert!(
            Text::decode("f", b"\xe9", None)
                .unwrap()
                .encode("日本")
                .is_err()
        );
    }
}
