//! Replaces known secrets in text and in streams.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::Range;

use super::forms::{SHORTEST_PART, forms};
use super::search::Searcher;
use super::visible::Visible;
use crate::support::text::CUT_MARK;
use crate::{Problem, Result};

pub const MASK: &str = "********";

/// The most output to hold back while control characters follow what may be the start of a secret.
const MAX_HELD: usize = 1 << 20;

/// Finds secrets in their usual encodings, even if escape sequences interrupt them.
#[derive(Default)]
pub struct Masker {
    searcher: Option<Searcher>,
    /// Sorted, to find those that start with the end of a chunk.
    forms: Vec<Vec<u8>>,
    longest: usize,
}

/// The secrets in a piece of output.
struct Found {
    /// Sorted by their start. They may overlap.
    secrets: Vec<Range<usize>>,
    /// No further secret can start before this position, whatever output follows.
    final_length: usize,
}

impl Masker {
    pub fn new<'a>(secrets: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        Self::with_min_length(0, secrets)
    }

    /// Leaves out the secrets, and the parts of secrets, that have fewer than `min_length` bytes.
    pub(super) fn with_min_length<'a>(
        min_length: usize,
        secrets: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self> {
        // Records are masked more than once, so no form may match the mask itself.
        let forms: BTreeSet<String> = secrets
            .into_iter()
            .filter(|secret| secret.trim().len() >= min_length)
            .flat_map(forms)
            .filter(|form| form.len() >= min_length && !MASK.contains(form.as_str()))
            .collect();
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

    /// Masks `text`, including the start of a secret that was cut short before a [`CUT_MARK`].
    pub fn text(&self, text: &str) -> String {
        if self.searcher.is_none() {
            return text.to_owned();
        }
        let mut masked = Vec::new();
        let mut stream = self.stream();
        stream.held = text.into();
        stream.finish(&mut masked);
        String::from_utf8_lossy(&masked)
            .split_inclusive(CUT_MARK)
            .map(|piece| self.without_cut_secret(piece))
            .collect()
    }

    fn without_cut_secret(&self, piece: &str) -> String {
        if let Some(kept) = piece.strip_suffix(CUT_MARK)
            && let Some((before, start)) =
                kept.split_at_checked(self.partial_match_start(kept.as_bytes()))
            && start.len() >= SHORTEST_PART
        {
            return format!("{before}{MASK}{CUT_MARK}");
        }
        piece.to_owned()
    }

    pub fn stream(&self) -> MaskedStream<'_> {
        MaskedStream {
            masker: self,
            held: Vec::new(),
            hidden: 0,
        }
    }

    /// Overwrites secrets in place, so that offsets do not change. Returns how many of `bytes` are
    /// final. Unless `is_end` is set, pass the rest again together with the bytes that follow.
    pub fn redact(&self, bytes: &mut [u8], is_end: bool) -> usize {
        let Found {
            secrets,
            mut final_length,
        } = self.find(bytes, is_end);
        for secret in secrets.iter().rev() {
            if secret.end > final_length {
                final_length = final_length.min(secret.start);
            }
        }
        for secret in secrets
            .into_iter()
            .filter(|secret| secret.end <= final_length)
        {
            bytes[secret].fill(b'*');
        }
        final_length
    }

    fn find(&self, bytes: &[u8], is_end: bool) -> Found {
        let mut found = Found {
            secrets: Vec::new(),
            final_length: bytes.len(),
        };
        let Some(searcher) = &self.searcher else {
            return found;
        };
        found.secrets.extend(searcher.find_all(bytes));
        if !is_end {
            found.final_length = self.partial_match_start(bytes);
        }
        let Some(visible) = Visible::of(bytes) else {
            return found;
        };
        let interrupted = searcher
            .find_all(&visible.bytes)
            .map(|secret| visible.origin(secret.start)..visible.origin(secret.end - 1) + 1);
        found.secrets.extend(interrupted);
        found
            .secrets
            .sort_by_key(|secret| (secret.start, Reverse(secret.end)));
        let partial_start = visible.origin(self.partial_match_start(&visible.bytes));
        if !is_end && bytes.len() - partial_start <= MAX_HELD {
            found.final_length = found.final_length.min(partial_start);
        }
        found
    }

    /// Returns the start of the longest suffix of `bytes` that is the beginning of a secret.
    fn partial_match_start(&self, bytes: &[u8]) -> usize {
        let earliest = bytes.len().saturating_sub(self.longest);
        let is_partial_match = |&start: &usize| {
            let tail = &bytes[start..];
            let after = self.forms.partition_point(|form| form.as_slice() <= tail);
            self.forms
                .get(after)
                .is_some_and(|form| form.starts_with(tail))
        };
        (earliest..bytes.len())
            .find(is_partial_match)
            .unwrap_or(bytes.len())
    }
}

/// Masks a stream, holding back only bytes that may turn out to begin a secret.
pub struct MaskedStream<'m> {
    masker: &'m Masker,
    held: Vec<u8>,
    /// How many of the held bytes belong to a secret whose mask has already been written.
    hidden: usize,
}

impl MaskedStream<'_> {
    pub fn push(&mut self, bytes: &[u8], masked: &mut Vec<u8>) {
        self.held.extend_from_slice(bytes);
        self.release(self.masker.find(&self.held, false), masked);
    }

    pub fn finish(&mut self, masked: &mut Vec<u8>) {
        self.release(self.masker.find(&self.held, true), masked);
    }

    fn release(&mut self, found: Found, masked: &mut Vec<u8>) {
        let until = found.final_length;
        let mut done = self.hidden;
        for secret in found.secrets {
            if secret.start >= until {
                break;
            }
            if secret.start >= done {
                masked.extend_from_slice(&self.held[done..secret.start]);
                masked.extend_from_slice(MASK.as_bytes());
                // The sequence that ends a colour may have been inside the secret.
                if self.held[secret.clone()].contains(&0x1b) {
                    masked.extend_from_slice(b"\x1b[m");
                }
            }
            done = done.max(secret.end);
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
