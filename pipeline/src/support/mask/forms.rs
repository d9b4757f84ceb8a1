//! The ways in which a secret commonly shows up in output.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::SHORTEST_PART;

const PIECE: usize = 16;
const MAX_PIECES: usize = 512;

const URL_COMPONENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

pub fn forms(secret: &str) -> Vec<String> {
    let secret = secret.trim();
    if secret.is_empty() {
        return Vec::new();
    }
    let mut parts: Vec<String> = vec![secret.split_whitespace().collect::<Vec<_>>().join(" ")];
    parts.push(secret.trim_end_matches('/').to_owned());
    if secret.contains('\n') {
        parts.extend(secret.lines().map(|line| line.trim().to_owned()));
        // The values of a JSON document; its keys are followed by a colon.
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
        lower_escapes(&encoded),
        encoded,
    ]);
    parts.extend(in_json(secret));
    parts.push(secret.replace('\'', r"'\''"));
    // Test reports are XML, and writers differ in which quotation marks they escape.
    let xml = (secret.replace('&', "&amp;").replace('<', "&lt;")).replace('>', "&gt;");
    let quoted = xml.replace('"', "&quot;");
    parts.extend(["&apos;", "&#39;", "&#x27;"].map(|apostrophe| quoted.replace('\'', apostrophe)));
    parts.extend([xml, quoted]);
    parts.extend(in_base64(secret));
    parts.retain(|part| part.len() >= SHORTEST_PART);
    parts.push(secret.to_owned());
    parts
}

fn lower_escapes(encoded: &str) -> String {
    let lower = |(index, piece): (usize, &str)| match index {
        0 => piece.to_owned(),
        _ => format!("%{}{}", piece[..2].to_lowercase(), &piece[2..]),
    };
    encoded.split('%').enumerate().map(lower).collect()
}

/// Writers differ in what they escape beyond what they must: Python all but ASCII, PHP `/`, Go markup.
fn in_json(secret: &str) -> [String; 5] {
    let quoted = serde_json::Value::from(secret).to_string();
    let plain = &quoted[1..quoted.len() - 1];
    let escaping = |is_escaped: fn(char) -> bool| -> String {
        let units = |c: char| {
            c.encode_utf16(&mut [0; 2])
                .iter()
                .map(|unit| format!("\\u{unit:04x}"))
                .collect()
        };
        plain
            .chars()
            .map(|c| {
                if is_escaped(c) {
                    units(c)
                } else {
                    c.to_string()
                }
            })
            .collect()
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
        // Only these characters do not depend on what stands before and after the secret.
        let stable = (shift * 8).div_ceil(6)..shifted.len() * 8 / 6;
        let [standard, for_urls] = [STANDARD_NO_PAD, URL_SAFE_NO_PAD]
            .map(|engine| engine.encode(&shifted)[stable.clone()].to_owned());
        parts.extend(wrapped(&standard, stable.start));
        parts.extend([standard, for_urls]);
    }
    parts
}

/// What is left of base64 `text`, which starts at `column`, once its lines are wrapped: pieces of
/// it, and its neighbourhood at each place where a line may end.
fn wrapped(text: &str, column: usize) -> Vec<String> {
    let reach = if text.len() > 2 * PIECE {
        PIECE
    } else {
        text.len()
    };
    let starts = (0..text.len() - reach)
        .step_by(PIECE)
        .chain([text.len() - reach]);
    // A line holds whole groups of four. Far into a secret, only the usual width is allowed for.
    let may_end_a_line = |at: &usize| (at + column).is_multiple_of(if *at < 256 { 4 } else { 76 });
    let broken = |at: usize| {
        format!(
            "{}\n{}",
            &text[at.saturating_sub(reach)..at],
            &text[at..text.len().min(at + reach)]
        )
    };
    let pieces = starts
        .take(MAX_PIECES)
        .map(|start| text[start..start + reach].to_owned());
    pieces
        .chain(
            (1..text.len())
                .filter(may_end_a_line)
                .take(MAX_PIECES)
                .map(broken),
        )
        .collect()
}
