//! Reading files as people save them, and writing them back the same way.

use std::collections::HashMap;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Problem, Result};

/// A file's text, with what it takes to write it back as it came.
#[derive(Debug, Clone)]
pub struct Text {
    pub content: String,
    file: String,
    encoding: &'static Encoding,
    mark: Vec<u8>,
    guessed: bool,
    /// Lines that would not encode as they came: Shift_JIS has several codes for some characters.
    spellings: HashMap<String, Vec<u8>>,
}

impl Text {
    /// Decodes by the byte-order mark, else as UTF-16 or UTF-8 if it is that, else as `declared`.
    ///
    /// With nothing declared, Windows-1252 is guessed: it gives every byte back unchanged.
    pub fn decode(file: &str, bytes: &[u8], declared: Option<&str>) -> Result<Self> {
        let refuse = |why: String| Problem::usage(format!("{file} {why}")).hint("save it as UTF-8");
        if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
            return Err(refuse("is in UTF-32, which is not supported".to_owned()));
        }
        let (marked, mark) = Encoding::for_bom(bytes)
            .map_or((None, 0), |(encoding, length)| (Some(encoding), length));
        // ISO-2022-JP is ASCII with escapes, and so would pass for UTF-8.
        let may_be_utf8 = declared.is_none() || !bytes.contains(&0x1b);
        let known = marked
            .or_else(|| unmarked_utf16(bytes))
            .or_else(|| (may_be_utf8 && std::str::from_utf8(bytes).is_ok()).then_some(UTF_8));
        let declared = declared.filter(|_| known.is_none()).map(|label| {
            Encoding::for_label(label.as_bytes())
                .ok_or_else(|| refuse(format!("is said to be in `{label}`, an unknown encoding")))
        });
        let chosen = known.or(declared.transpose()?);
        let encoding = chosen.unwrap_or(WINDOWS_1252);
        let content = encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| refuse(format!("is not valid {}", encoding.name())))?;
        let mut spellings = HashMap::new();
        if encoding.output_encoding() != UTF_8 && !encoding.is_single_byte() {
            let lines = content
                .split_inclusive('\n')
                .zip(bytes.split_inclusive(|&byte| byte == b'\n'));
            let odd = lines.filter(|(line, bytes)| encoding.encode(line).0 != *bytes);
            spellings.extend(odd.map(|(line, bytes)| (line.to_owned(), bytes.to_vec())));
        }
        Ok(Self {
            spellings,
            content: content.into_owned(),
            file: file.to_owned(),
            encoding,
            mark: bytes[..mark].to_vec(),
            guessed: chosen.is_none(),
        })
    }

    /// Whether the file is in some legacy encoding that nothing names.
    pub fn is_guessed(&self) -> bool {
        self.guessed
    }

    /// `content` in this file's encoding, after its byte-order mark.
    pub fn encode(&self, content: &str) -> Result<Vec<u8>> {
        let mut bytes = self.mark.clone();
        if self.encoding == UTF_16LE {
            bytes.extend(content.encode_utf16().flat_map(u16::to_le_bytes));
        } else if self.encoding == UTF_16BE {
            bytes.extend(content.encode_utf16().flat_map(u16::to_be_bytes));
        } else if self.encoding == UTF_8 {
            bytes.extend_from_slice(content.as_bytes());
        } else {
            for line in content.split_inclusive('\n') {
                match (self.spellings.get(line), self.encoding.encode(line)) {
                    (Some(original), _) => bytes.extend_from_slice(original),
                    (None, (encoded, _, false)) => bytes.extend_from_slice(&encoded),
                    (None, (_, _, true)) => {
                        let (file, encoding) = (&self.file, self.encoding.name());
                        let message =
                            format!("{file} is in {encoding}, which cannot hold the new text");
                        return Err(Problem::failed(message).hint("save it as UTF-8"));
                    }
                }
            }
        }
        Ok(bytes)
    }
}

/// Text files hold no NUL, while UTF-16 has one in every ASCII character.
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

/// The line, counted from 1, that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> usize {
    text.bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
        + 1
}

/// Ends a text that was shortened. Masking relies on it to find a secret that the cut divided.
pub const CUT_MARK: char = '…';

/// The first `most` characters of `text`, marked if there were more.
pub fn shorten(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}{CUT_MARK}", &text[..end]),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_alike_and_is_written_back_as_it_came() {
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
