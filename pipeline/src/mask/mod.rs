//! Hides secrets in text and in streams.

mod forms;
mod search;

use std::collections::BTreeSet;

use self::forms::forms;
use self::search::Searcher;
use crate::{Problem, Result};

pub const MASK: &str = "********";

/// Parts and encodings shorter than this, such as a line `{`, would hide ordinary output.
pub const SHORTEST_PART: usize = 4;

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
