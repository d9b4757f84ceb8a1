//! Separates visible text from a terminal's control characters and escape sequences.
//!
//! Masking and display share this one definition, so removing a sequence cannot reveal a secret.

use std::ops::Range;

use anstyle_parse::state::{State, state_change};

const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;
/// The first byte of U+0080 to U+009F in UTF-8, and of some visible characters.
const C1_LEAD: u8 = 0xc2;
/// An escape sequence that has not ended after this many bytes is treated as ordinary text.
const MAX_SEQUENCE_LENGTH: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Visible text, tabs and line ends.
    Text,
    /// A sequence that only sets the colour or weight of text.
    Colour,
    /// Any other control character or sequence.
    Control,
    /// The start of a sequence that the end of the input cuts off.
    Unfinished,
}

/// Splits `bytes` into consecutive pieces of one kind each.
pub fn pieces(bytes: &[u8]) -> impl Iterator<Item = (Kind, Range<usize>)> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let (kind, length) = first_piece(&bytes[start..])?;
        let range = start..start + length;
        start = range.end;
        Some((kind, range))
    })
}

/// Whether `bytes` may hold anything but text. It is much faster than [`pieces`].
pub fn may_have_controls(bytes: &[u8]) -> bool {
    // Without an early exit inside a block, the compiler tests many bytes at once.
    bytes.chunks(128).any(|block| {
        block
            .iter()
            .fold(false, |found, &byte| found | may_start_control(byte))
    })
}

/// Returns the pieces of `text` that are of the `wanted` kinds.
pub fn keep_only(text: &str, wanted: &[Kind]) -> String {
    let mut kept = Vec::with_capacity(text.len());
    for (kind, range) in pieces(text.as_bytes()) {
        if wanted.contains(&kind) {
            kept.extend_from_slice(&text.as_bytes()[range]);
        }
    }
    String::from_utf8_lossy(&kept).into_owned()
}

fn may_start_control(byte: u8) -> bool {
    let is_space = (byte == b'\t') | (byte == b'\n') | (byte == b'\r');
    ((byte < b' ') & !is_space) | (byte == DELETE) | (byte == C1_LEAD)
}

fn first_piece(bytes: &[u8]) -> Option<(Kind, usize)> {
    Some(match bytes {
        [] => return None,
        [ESCAPE, ..] => escape_sequence(bytes),
        [C1_LEAD] => (Kind::Unfinished, 1),
        [C1_LEAD, 0x80..=0x9f, ..] => (Kind::Control, 2),
        [first, ..] if *first != C1_LEAD && may_start_control(*first) => (Kind::Control, 1),
        [_, rest @ ..] => {
            let next = rest.iter().position(|&byte| may_start_control(byte));
            (Kind::Text, 1 + next.unwrap_or(rest.len()))
        }
    })
}

fn escape_sequence(bytes: &[u8]) -> (Kind, usize) {
    let mut state = State::Escape;
    for (index, &byte) in bytes.iter().enumerate().skip(1) {
        let is_malformed = matches!(byte, b'\n' | b'\r')
            || index == MAX_SEQUENCE_LENGTH
            || (!byte.is_ascii() && state != State::OscString);
        if is_malformed {
            return (Kind::Control, 1);
        }
        // The next sequence starts here. `ESC \`, which ends a string, is a separate sequence.
        if byte == ESCAPE {
            return (Kind::Control, index);
        }
        match state_change(state, byte).0 {
            State::Anywhere => {}
            State::Ground if is_colour(&bytes[..=index]) => return (Kind::Colour, index + 1),
            State::Ground => return (Kind::Control, index + 1),
            next => state = next,
        }
    }
    (Kind::Unfinished, bytes.len())
}

fn is_colour(sequence: &[u8]) -> bool {
    let [ESCAPE, b'[', parameters @ .., b'm'] = sequence else {
        return false;
    };
    parameters
        .iter()
        .all(|byte| matches!(byte, b'0'..=b'9' | b';' | b':'))
}
