//! Masks and shortens the text of reports. Text is decoded first, then masked, and only then
//! changed.

use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::str::FromStr;

use serde::Deserialize;
use shipway_pipeline::support::mask::MASK;

use crate::pattern;

/// How many lines that name a cause are kept from the part that [`cut_middle`] cuts.
const KEPT_CAUSES: usize = 10;
const MAX_CAUSE: usize = 300;

/// Hides secrets.
#[derive(Clone, Copy)]
pub struct Mask<'a>(pub &'a dyn Fn(&str) -> String);

impl Mask<'_> {
    /// The mask to use when no secrets are known.
    pub const NONE: Mask<'static> = Mask(&str::to_owned);

    /// `text` without secrets and without colour codes.
    pub fn text(self, text: &str) -> String {
        let masked = (self.0)(text);
        match without_colours(&masked) {
            Cow::Borrowed(_) => masked,
            Cow::Owned(plain) => (self.0)(&plain),
        }
    }

    /// The masked text, if `text` holds a secret.
    pub fn if_secret(self, text: &str) -> Option<String> {
        let masked = self.text(text);
        (masked != without_colours(text)).then_some(masked)
    }

    /// Masks source code. Line numbers are preserved, even after a secret that spans several lines.
    pub fn source(self, source: &str) -> String {
        let masked = (self.0)(source);
        if line_breaks(&masked) == line_breaks(source) {
            return masked;
        }
        let mut aligned = String::new();
        let mut rest = source;
        let mut pieces = masked.split(MASK).peekable();
        while let Some(piece) = pieces.next() {
            let is_last = pieces.peek().is_none();
            let found = if is_last {
                rest.rfind(piece)
            } else {
                rest.find(piece)
            };
            let (hidden, after) = match found {
                Some(start) => (&rest[..start], &rest[start + piece.len()..]),
                None => ("", ""),
            };
            rest = after;
            aligned.push_str(&"\n".repeat(line_breaks(hidden)));
            aligned.push_str(piece);
            if !is_last {
                aligned.push_str(MASK);
            }
        }
        aligned
    }
}

fn line_breaks(text: &str) -> usize {
    text.matches('\n').count()
}

/// XML forbids the escape character, so pytest spells it `#x1B`.
fn without_colours(text: &str) -> Cow<'_, str> {
    if !text.contains('[') {
        return Cow::Borrowed(text);
    }
    pattern!(r"(?:\x1b|#x1B)\[[0-9;:]*[mK]").replace_all(text, "")
}

/// A whole value of a report, with its escapes decoded. It may hold secrets.
///
/// Numbers and keywords are read without masking, so that a secret such as `1` changes no result.
#[derive(Default, PartialEq, Hash, Deserialize)]
#[serde(transparent)]
pub struct Raw(String);

impl Raw {
    pub const EMPTY: Self = Self(String::new());

    pub fn masked(&self, mask: Mask) -> String {
        mask.text(&self.0)
    }

    /// Masks the value, and then trims it.
    pub fn trimmed(&self, mask: Mask) -> String {
        self.masked(mask).trim().to_owned()
    }

    pub fn parse<T: FromStr>(&self) -> Option<T> {
        self.0.trim().parse().ok()
    }

    /// Whether it is one of `keywords`, in any letter case.
    pub fn is_one_of(&self, keywords: &[&str]) -> bool {
        let word = self.0.trim();
        keywords
            .iter()
            .any(|keyword| word.eq_ignore_ascii_case(keyword))
    }

    /// Use this only to compare values and look up files. No part of it may be stored or shown.
    pub fn unmasked(&self) -> &str {
        &self.0
    }
}

impl From<String> for Raw {
    fn from(text: String) -> Self {
        Self(text)
    }
}

/// Returns a hash by which values can be compared without keeping their text.
pub fn fingerprint(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Shortens masked text that is over `limit` bytes to its start and its end, with a mark between
/// them.
///
/// Lines in the middle that name an assertion or a root cause are kept.
pub fn cut_middle(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        return text.to_owned();
    }
    let (head, rest) = text.split_at(text.floor_char_boundary(limit / 2));
    let (middle, tail) = rest.split_at(rest.ceil_char_boundary(rest.len() - limit / 2));
    let mark = |cut: &str| match cut.chars().count() {
        0 => String::new(),
        count => format!("[… {count} characters cut …]"),
    };
    let mut shortened = head.to_owned();
    let mut copied = 0;
    let causes = pattern!(r"\n(?:E {3}|Caused by: ).*").find_iter(middle);
    for cause in causes.take(KEPT_CAUSES) {
        let kept = &cause.as_str()[..cause.as_str().floor_char_boundary(MAX_CAUSE)];
        shortened.push_str(&mark(&middle[copied..cause.start()]));
        shortened.push_str(kept);
        copied = cause.start() + kept.len();
    }
    shortened + &mark(&middle[copied..]) + tail
}
