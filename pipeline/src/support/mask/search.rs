//! Finding the forms of secrets in a log, faster than a disk takes it.
//!
//! An automaton must look at every byte. But a secret is long, so it cannot lie between two samples
//! that are less than its length apart: only where a sample is a piece of one is the automaton asked.

use std::ops::Range;

use aho_corasick::{AhoCorasick, Anchored, BuildError, Input, Match, MatchKind, StartKind};

/// The table has 2 to this many bits, which fit the processor's nearest cache.
const TABLE_BITS: u32 = 18;
const WORD: usize = size_of::<u64>();

pub struct Searcher {
    automaton: AhoCorasick,
    sieve: Option<Sieve>,
}

struct Sieve {
    /// A bit for the hash of each piece that a sample could meet.
    table: Box<[u64; 1 << (TABLE_BITS - 6)]>,
    /// Picks a piece's bytes out of a word.
    piece: u64,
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
            sieve: Sieve::new(forms),
        })
    }

    /// Every place where a form starts, also inside another.
    pub fn find_all(&self, bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
        let next = |last: &Match| self.find(bytes, last.start() + 1);
        std::iter::successors(self.find(bytes, 0), next).map(|found| found.range())
    }

    /// The first form that starts at or after `from`; of several there, the longest.
    fn find(&self, bytes: &[u8], mut from: usize) -> Option<Match> {
        if let Some(sieve) = &self.sieve {
            while let Some(word) = bytes
                .get(from + sieve.stride - 1..)
                .and_then(<[u8]>::first_chunk)
            {
                if sieve.may_have(*word) {
                    let at = |start| {
                        self.automaton
                            .find(Input::new(bytes).range(start..).anchored(Anchored::Yes))
                    };
                    if let Some(found) = (from..from + sieve.stride).find_map(at) {
                        return Some(found);
                    }
                }
                from += sieve.stride;
            }
        }
        self.automaton.find(Input::new(bytes).range(from..))
    }
}

impl Sieve {
    /// `None` if a form is too short for samples to skip much.
    fn new(forms: &[Vec<u8>]) -> Option<Self> {
        let shortest = forms
            .iter()
            .map(Vec::len)
            .min()
            .filter(|shortest| *shortest >= 6)?;
        let length = (shortest / 2).clamp(4, WORD);
        let mut sieve = Self {
            table: Box::new([0; _]),
            piece: u64::MAX >> (8 * (WORD - length)),
            stride: shortest - length + 1,
        };
        for piece in forms
            .iter()
            .flat_map(|form| form[..shortest].windows(length))
        {
            let mut word = [0; WORD];
            word[..length].copy_from_slice(piece);
            let bit = sieve.bit(word);
            sieve.table[bit / 64] |= 1 << (bit % 64);
        }
        Some(sieve)
    }

    fn bit(&self, word: [u8; WORD]) -> usize {
        ((u64::from_le_bytes(word) & self.piece).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> (64 - TABLE_BITS)) as usize
    }

    fn may_have(&self, word: [u8; WORD]) -> bool {
        let bit = self.bit(word);
        self.table[bit / 64] >> (bit % 64) & 1 == 1
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(9), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn sampling_finds_just_what_reading_every_byte_does(forms in prop::collection::vec("[abc]{6,24}", 1..4), gaps in prop::collection::vec("[a-e]{0,30}", 1..6)) {
            let text: String = gaps.iter().zip(forms.iter().cycle()).flat_map(|(gap, form)| [&**gap, form]).collect();
            let searcher = Searcher::new(&forms.into_iter().map(String::into_bytes).collect::<Vec<_>>()).unwrap();
            for from in 0..=text.len() {
                prop_assert_eq!(searcher.find(text.as_bytes(), from), searcher.automaton.find(Input::new(&text).range(from..)));
            }
        }
    }
}
