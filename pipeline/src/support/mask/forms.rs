//! The encodings and fragments in which a secret commonly appears in output.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

/// Parts and encodings shorter than this, such as a line `{`, would hide ordinary output.
pub const SHORTEST_PART: usize = 4;

const PIECE_LENGTH: usize = 16;
const MAX_PIECES: usize = 512;

const URL_COMPONENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

/// Returns the secret itself, and every encoding or fragment of it that should be masked.
pub fn forms(secret: &str) -> Vec<String> {
    let secret = secret.trim();
    if secret.is_empty() {
        return Vec::new();
    }
    let mut parts: Vec<String> = vec![secret.split_whitespace().collect::<Vec<_>>().join(" ")];
    parts.push(secret.trim_end_matches('/').to_owned());
    if secret.contains('\n') {
        parts.extend(secret.lines().map(|line| line.trim().to_owned()));
        // Finds the string values of a JSON document. Keys differ in being followed by a colon.
        let pieces: Vec<&str> = secret.split('"').collect();
        let values = pieces[1..]
            .chunks_exact(2)
            .filter(|pair| pair[0].len() >= 8 && !pair[1].trim_start().starts_with(':'));
        parts.extend(values.map(|pair| pair[0].to_owned()));
    }
    let encoded = percent_encode(secret.as_bytes(), URL_COMPONENT).to_string();
    parts.extend([
        encoded.replace("%20", "+"),
        encoded.replace("%2F", "/"),
        with_lowercase_escapes(&encoded),
        encoded,
    ]);
    parts.extend(in_json(secret));
    parts.push(secret.replace('\'', r"'\''"));
    // Test reports are XML, and writers differ in which quotation marks they escape.
    let xml = secret
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    let quoted = xml.replace('"', "&quot;");
    parts.extend(["&apos;", "&#39;", "&#x27;"].map(|apostrophe| quoted.replace('\'', apostrophe)));
    parts.extend([xml, quoted]);
    parts.extend(in_base64(secret));
    parts.retain(|part| part.len() >= SHORTEST_PART);
    parts.push(secret.to_owned());
    parts
}

fn with_lowercase_escapes(encoded: &str) -> String {
    let lower = |(index, piece): (usize, &str)| match index {
        0 => piece.to_owned(),
        _ => format!("%{}{}", piece[..2].to_lowercase(), &piece[2..]),
    };
    encoded.split('%').enumerate().map(lower).collect()
}

/// JSON writers escape different characters: Python all non-ASCII ones, PHP `/`, and Go `<>&`.
fn in_json(secret: &str) -> [String; 5] {
    let quoted = serde_json::Value::from(secret).to_string();
    let plain = &quoted[1..quoted.len() - 1];
    let escaping = |is_escaped: fn(char) -> bool| -> String {
        let mut escaped = String::new();
        for character in plain.chars() {
            if is_escaped(character) {
                for unit in character.encode_utf16(&mut [0; 2]) {
                    escaped += &format!("\\u{unit:04x}");
                }
            } else {
                escaped.push(character);
            }
        }
        escaped
    };
    let ascii = escaping(|c| !c.is_ascii());
    [
        plain.to_owned(),
        plain.replace('/', "\\/"),
        ascii.replace('/', "\\/"),
        ascii,
        escaping(|c| matches!(c, '<' | '>' | '&')),
    ]
}

fn in_base64(secret: &str) -> Vec<String> {
    let mut parts = Vec::new();
    for shift in 0..3 {
        let shifted = [&[0; 2][..shift], secret.as_bytes()].concat();
        // Only these characters do not depend on the bytes before and after the secret.
        let stable = (shift * 8).div_ceil(6)..shifted.len() * 8 / 6;
        let [standard, for_urls] = [STANDARD_NO_PAD, URL_SAFE_NO_PAD]
            .map(|engine| engine.encode(&shifted)[stable.clone()].to_owned());
        parts.extend(wrapped(&standard, stable.start));
        parts.extend([standard, for_urls]);
    }
    parts
}

/// Returns fragments that find base64 `text` even if its lines are wrapped: short pieces of it,
/// and the text around each possible line break. `text` starts at `column`.
fn wrapped(text: &str, column: usize) -> Vec<String> {
    let piece_length = if text.len() > 2 * PIECE_LENGTH {
        PIECE_LENGTH
    } else {
        text.len()
    };
    let starts = (0..text.len() - piece_length)
        .step_by(PIECE_LENGTH)
        .chain([text.len() - piece_length]);
    // A line holds whole groups of four. Far into a secret, only the usual width is handled.
    let may_end_a_line = |at: &usize| (at + column).is_multiple_of(if *at < 256 { 4 } else { 76 });
    let around_break = |at: usize| {
        format!(
            "{}\n{}",
            &text[at.saturating_sub(piece_length)..at],
            &text[at..text.len().min(at + piece_length)]
        )
    };
    let pieces = starts
        .take(MAX_PIECES)
        .map(|start| text[start..start + piece_length].to_owned());
    pieces
        .chain(
            (1..text.len())
                .filter(may_end_a_line)
                .take(MAX_PIECES)
                .map(around_break),
        )
        .collect()
}
