//! Finds the forms of secrets in a log quickly.
//!
//! Aho-Corasick reads every byte. A prefilter avoids that by sampling at intervals shorter than
//! the shortest form. The automaton runs only where a sample matches a piece of a form.

use std::ops::Range;

use aho_corasick::{AhoCorasick, Anchored, BuildError, Input, Match, MatchKind, StartKind};

/// The table has 2^TABLE_BITS bits, so that it fits in the L1 cache.
const TABLE_BITS: u32 = 18;
const WORD: usize = size_of::<u64>();

pub struct Searcher {
    automaton: AhoCorasick,
    prefilter: Option<Prefilter>,
}

struct Prefilter {
    /// A bit for the hash of each piece that a sample could match.
    table: Box<[u64; 1 << (TABLE_BITS - 6)]>,
    /// Selects a piece's bytes from a word.
    piece_mask: u64,
    stride: usize,
}

impl Searcher {
    pub fn new(forms: &[Vec<u8>]) -> Result<Self, BuildError> {
        let automaton = AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostLongest)
            .start_kind(StartKind::Both)
            .build(forms)?;
        Ok(Self {
            automaton,
            prefilter: Prefilter::new(forms),
        })
    }

    /// Returns every match, including those that start inside another.
    pub fn find_all(&self, bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let next = |last: &Match| self.find(bytes, last.start() + 1);
        std::iter::successors(self.find(bytes, 0), next).map(|found| found.range())
    }

    /// Returns the leftmost-longest match that starts at or after `from`.
    fn find(&self, bytes: &[u8], mut from: usize) -> Option<Match> {
        if let Some(prefilter) = &self.prefilter {
            while let Some(word) = bytes
                .get(from + prefilter.stride - 1..)
                .and_then(<[u8]>::first_chunk)
            {
                if prefilter.may_match(*word) {
                    let at = |start| {
                        self.automaton
                            .find(Input::new(bytes).range(start..).anchored(Anchored::Yes))
                    };
                    if let Some(found) = (from..from + prefilter.stride).find_map(at) {
                        return Some(found);
                    }
                }
                from += prefilter.stride;
            }
        }
        self.automaton.find(Input::new(bytes).range(from..))
    }
}

impl Prefilter {
    /// Returns `None` if a form is too short for sampling to save time.
    fn new(forms: &[Vec<u8>]) -> Option<Self> {
        let shortest = forms
            .iter()
            .map(Vec::len)
            .min()
            .filter(|shortest| *shortest >= 6)?;
        let length = (shortest / 2).clamp(4, WORD);
        let mut prefilter = Self {
            table: Box::new([0; _]),
            piece_mask: u64::MAX >> (8 * (WORD - length)),
            stride: shortest - length + 1,
        };
        for piece in forms
            .iter()
            .flat_map(|form| form[..shortest].windows(length))
        {
            let mut word = [0; WORD];
            word[..length].copy_from_slice(piece);
            let bit = prefilter.bit(word);
            prefilter.table[bit / 64] |= 1 << (bit % 64);
        }
        Some(prefilter)
    }

    fn bit(&self, word: [u8; WORD]) -> usize {
        ((u64::from_le_bytes(word) & self.piece_mask).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> (64 - TABLE_BITS)) as usize
    }

    fn may_match(&self, word: [u8; WORD]) -> bool {
        let bit = self.bit(word);
        self.table[bit / 64] >> (bit % 64) & 1 == 1
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(9),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn sampling_finds_the_same_matches_as_reading_every_byte(
            forms in prop::collection::vec("[abc]{6,24}", 1..4),
            gaps in prop::collection::vec("[a-e]{0,30}", 1..6),
        ) {
            let mut text = String::new();
            for (gap, form) in gaps.iter().zip(forms.iter().cycle()) {
                text += gap;
                text += form;
            }
            let forms: Vec<Vec<u8>> = forms.into_iter().map(String::into_bytes).collect();
            let searcher = Searcher::new(&forms).unwrap();
            for from in 0..=text.len() {
                let expected = searcher.automaton.find(Input::new(&text).range(from..));
                prop_assert_eq!(searcher.find(text.as_bytes(), from), expected);
            }
        }
    }
}
