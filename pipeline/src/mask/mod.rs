//! Hides secrets in text and in streams.

mod search;

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use self::search::Searcher;
use crate::{Problem, Result};

pub const MASK: &str = "********";

/// Parts and encodings shorter than this, such as a line `{`, would hide ordinary output.
pub const SHORTEST_PART: usize = 4;

const URL_COMPONENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');

#[derive(Default)]
pub struct Masker {
    searcher: Option<Searcher>,
    /// Sorted, to find those that start with the end of a chunk.
    forms: Vec<Vec<u8>>,
    longest: usize,
}

impl Masker {
    pub fn new<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let forms: BTreeSet<String> = secrets.into_iter().flat_map(forms).collect();
        let forms: Vec<Vec<u8>> = forms.into_iter().map(String::into_bytes).collect();
        let Some(longest) = forms.iter().map(Vec::len).max() else {
            return Ok(Self::default());
        };
        let searcher = Searcher::new(&forms).map_err(|_| {
            Problem::usage("the secrets are too large to mask").hint("pass large files by path")
        })?;
        Ok(Self {
            searcher: Some(searcher),
            forms,
            longest,
        })
    }

    pub fn text(&self, text: &str) -> String {
        let mut masked = Vec::new();
        let mut stream = self.stream();
        stream.push(text.as_bytes(), &mut masked);
        stream.finish(&mut masked);
        String::from_utf8_lossy(&masked).into_owned()
    }

    pub fn problem(&self, problem: Problem) -> Problem {
        Problem {
            message: self.text(&problem.message),
            hint: problem.hint.as_deref().map(|hint| self.text(hint)),
            ..problem
        }
    }

    pub fn stream(&self) -> MaskedStream<'_> {
        MaskedStream {
            masker: self,
            held: Vec::new(),
            hidden: 0,
        }
    }

    /// Overwrites secrets byte for byte, so that offsets hold. Gives how many of `bytes` are settled:
    /// unless they are the last, the rest must be offered again with what follows.
    pub fn blot(&self, bytes: &mut [u8], are_last: bool) -> usize {
        let Some(searcher) = &self.searcher else {
            return bytes.len();
        };
        let found: Vec<_> = std::iter::successors(searcher.find(bytes, 0), |last| {
            searcher.find(bytes, last.start() + 1)
        })
        .collect();
        let mut settled = if are_last {
            bytes.len()
        } else {
            self.undecided(bytes)
        };
        for secret in found.iter().rev() {
            if secret.end() > settled {
                settled = settled.min(secret.start());
            }
        }
        for secret in found.iter().filter(|secret| secret.end() <= settled) {
            bytes[secret.range()].fill(b'*');
        }
        settled
    }

    /// Where the longest end of `bytes` starts that a secret could still grow from.
    fn undecided(&self, bytes: &[u8]) -> usize {
        let earliest = bytes.len().saturating_sub(self.longest);
        let could_grow = |&start: &usize| {
            let tail = &bytes[start..];
            let after = self.forms.partition_point(|form| form.as_slice() <= tail);
            self.forms
                .get(after)
                .is_some_and(|form| form.starts_with(tail))
        };
        (earliest..bytes.len())
            .find(could_grow)
            .unwrap_or(bytes.len())
    }
}

/// Masks a stream, holding back only bytes that may turn out to begin a secret.
pub struct MaskedStream<'m> {
    masker: &'m Masker,
    held: Vec<u8>,
    /// How many of the held bytes belong to a secret whose mask is already out.
    hidden: usize,
}

impl MaskedStream<'_> {
    pub fn push(&mut self, bytes: &[u8], masked: &mut Vec<u8>) {
        self.held.extend_from_slice(bytes);
        self.release(self.masker.undecided(&self.held), masked);
    }

    pub fn finish(&mut self, masked: &mut Vec<u8>) {
        self.release(self.held.len(), masked);
    }

    fn release(&mut self, until: usize, masked: &mut Vec<u8>) {
        let mut done = self.hidden;
        let mut from = 0;
        while let Some(searcher) = &self.masker.searcher
            && let Some(found) = searcher.find(&self.held, from)
            && found.start() < until
        {
            if found.start() >= done {
                masked.extend_from_slice(&self.held[done..found.start()]);
                masked.extend_from_slice(MASK.as_bytes());
            }
            done = done.max(found.end());
            // Another secret may start inside this one.
            from = found.start() + 1;
        }
        // Most of a log holds no secret, and then its bytes need not be copied.
        if done == 0 && masked.is_empty() {
            std::mem::swap(&mut self.held, masked);
            self.held.extend(masked.drain(until..));
            return;
        }
        masked.extend_from_slice(&self.held[done.min(until)..until]);
        self.hidden = done.saturating_sub(until);
        self.held.drain(..until);
    }
}

/// The ways in which a secret commonly shows up in output.
fn forms(secret: &str) -> Vec<String> {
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
    let json = serde_json::Value::from(secret).to_string();
    parts.push(json[1..json.len() - 1].to_owned());
    parts.push(secret.replace('\'', r"'\''"));
    // Test reports are XML, and writers differ in which quotation marks they escape.
    let xml = (secret.replace('&', "&amp;").replace('<', "&lt;")).replace('>', "&gt;");
    let quoted = xml.replace('"', "&quot;");
    parts.extend(["&apos;", "&#39;", "&#x27;"].map(|apostrophe| quoted.replace('\'', apostrophe)));
    parts.extend([xml, quoted]);
    for shift in 0..3 {
        let shifted = [&[0; 2][..shift], secret.as_bytes()].concat();
        // Only these characters do not depend on what stands before and after the secret.
        let stable = (shift * 8).div_ceil(6)..shifted.len() * 8 / 6;
        for engine in [STANDARD_NO_PAD, URL_SAFE_NO_PAD] {
            let text = engine.encode(&shifted)[stable.clone()].to_owned();
            // `base64` wraps its lines, so a long secret is also known by pieces of it.
            if text.len() > 40 {
                let starts = (0..text.len() - 16)
                    .step_by(16)
                    .chain([text.len() - 16])
                    .take(512);
                parts.extend(starts.map(|start| text[start..start + 16].to_owned()));
            }
            parts.push(text);
        }
    }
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

/// Splits off the password of each URL in `text`, or its user name where that is the token.
fn url_credentials(text: &str) -> impl Iterator<Item = std::ops::Range<usize>> {
    text.match_indices("://").filter_map(|(at, _)| {
        let start = at + 3;
        let authority = text[start..]
            .split(|c: char| c == '/' || c.is_whitespace())
            .next()?;
        let user = &authority[..authority.rfind('@')?];
        match user.find(':') {
            Some(colon) if colon + 1 < user.len() => Some(start + colon + 1..start + user.len()),
            _ => (!text[..at].ends_with("ssh")).then_some(start..start + user.len()),
        }
    })
}

/// `text` with the credentials in its URLs masked.
pub fn without_url_credentials(text: &str) -> String {
    let mut masked = text.to_owned();
    for range in url_credentials(text).collect::<Vec<_>>().into_iter().rev() {
        masked.replace_range(range, MASK);
    }
    masked
}
