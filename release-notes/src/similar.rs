//! Finds the entries that may be a rewording of a given one.
//!
//! Comparing every pair would take quadratic time. When there are many entries, each is compared
//! only with those that share its rarest words and letter sequences.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

/// The Sørensen–Dice similarity at which a new entry counts as a rewording of a removed one.
const MIN_SIMILARITY: f64 = 0.7;
/// How many comparisons each entry, on either side, adds to the budget of a search.
const COMPARISONS_PER_ENTRY: usize = 16;
/// The length of the letter sequences by which entries are indexed.
const SEQUENCE_LENGTH: usize = 5;

/// Returns the indexes of an old and a new text where one may be a rewording or a part of the
/// other.
pub fn find_rewording(old: &[String], new: &[String]) -> Option<(usize, usize)> {
    if old.is_empty() || new.is_empty() {
        return None;
    }
    let old: Vec<Wording> = old.iter().map(|text| Wording::of(text)).collect();
    let new: Vec<Wording> = new.iter().map(|text| Wording::of(text)).collect();
    // The index finds a longer text best from the shorter one's words, so search in both
    // directions.
    let extended = find_pair(&old, &new, |old, new| {
        old.is_reworded_as(new) || old.is_part_of(new) || new.is_part_of(old)
    });
    extended.or_else(|| {
        let shortened = find_pair(&new, &old, |new, old| {
            new.is_part_of(old) || old.is_reworded_as(new)
        });
        shortened.map(|(new, old)| (old, new))
    })
}

/// Returns the index of the first query that matches one of `entries`, and the index of that entry.
fn find_pair(
    queries: &[Wording],
    entries: &[Wording],
    is_match: impl Fn(&Wording, &Wording) -> bool,
) -> Option<(usize, usize)> {
    let mut index = Index::new(entries, queries.len());
    for (position, query) in queries.iter().enumerate() {
        for candidate in index.candidates(query) {
            if is_match(query, &entries[candidate]) {
                return Some((position, candidate));
            }
        }
    }
    None
}

/// A 256-bit summary of a set, which shows cheaply that two sets have little in common.
struct Fingerprint([u64; 4]);

impl Fingerprint {
    fn of(values: &[u64]) -> Self {
        let mut bits = [0; 4];
        for value in values {
            // Fibonacci hashing, to eight bits.
            let bit = value.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
            bits[bit as usize / 64] |= 1 << (bit % 64);
        }
        Self(bits)
    }

    /// Returns a lower bound for the number of values that are not in `other`.
    fn missing_from(&self, other: &Self) -> usize {
        self.0
            .iter()
            .zip(other.0)
            .map(|(own, other)| (own & !other).count_ones() as usize)
            .sum()
    }
}

/// An entry's text, prepared for comparisons that cost no more than reading the shorter one.
pub struct Wording<'t> {
    text: &'t str,
    /// Each pair of neighbouring characters, white space aside, in sorted order.
    pairs: Vec<u64>,
    pair_fingerprint: Fingerprint,
    /// Hashes of the words in lower case.
    words: Vec<u64>,
    word_fingerprint: Fingerprint,
    /// The word hashes with their positions, sorted.
    positions: Vec<(u64, usize)>,
}

impl<'t> Wording<'t> {
    pub fn of(text: &'t str) -> Self {
        let characters = text.chars().filter(|c| !c.is_whitespace());
        let mut pairs: Vec<u64> = characters
            .clone()
            .zip(characters.skip(1))
            .map(|(first, second)| (u64::from(first) << 32) | u64::from(second))
            .collect();
        pairs.sort_unstable();
        let words: Vec<u64> = text
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .map(|word| hash(word.to_lowercase()))
            .collect();
        let mut positions: Vec<(u64, usize)> = words.iter().copied().zip(0..).collect();
        positions.sort_unstable();
        Self {
            text,
            pair_fingerprint: Fingerprint::of(&pairs),
            word_fingerprint: Fingerprint::of(&words),
            pairs,
            words,
            positions,
        }
    }

    /// Whether `new` is this text with more at its end, or a similar text.
    pub fn is_reworded_as(&self, new: &Self) -> bool {
        let is_extended = self.may_be_within(new)
            && new
                .text
                .strip_prefix(self.text)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
        is_extended || self.is_similar(new)
    }

    fn may_be_within(&self, longer: &Self) -> bool {
        self.word_fingerprint.missing_from(&longer.word_fingerprint) == 0
    }

    fn is_similar(&self, other: &Self) -> bool {
        let total = self.pairs.len() + other.pairs.len();
        let is_enough = |shared: usize| (2 * shared) as f64 / total as f64 >= MIN_SIMILARITY;
        let missing = self.pair_fingerprint.missing_from(&other.pair_fingerprint);
        is_enough((self.pairs.len() - missing).min(other.pairs.len()))
            && is_enough(count_shared(&self.pairs, &other.pairs))
    }

    /// Whether `longer` has all these words in the same order, ignoring case and markup.
    fn is_part_of(&self, longer: &Self) -> bool {
        if self.words.len() < 2 || !self.may_be_within(longer) {
            return false;
        }
        let mut from = 0;
        for &word in &self.words {
            let next = longer
                .positions
                .partition_point(|&other| other < (word, from));
            match longer.positions.get(next) {
                Some(&(found, position)) if found == word => from = position + 1,
                _ => return false,
            }
        }
        true
    }

    /// Hashes of its words and letter sequences. A rewording keeps most of them.
    fn features(&self) -> Vec<u64> {
        let letters: Vec<char> = self
            .text
            .chars()
            .filter(|c| c.is_alphanumeric())
            .flat_map(char::to_lowercase)
            .collect();
        let mut features: Vec<u64> = letters.windows(SEQUENCE_LENGTH).map(hash).collect();
        features.extend(&self.words);
        features.sort_unstable();
        features.dedup();
        features
    }
}

/// Returns a hash that is the same in every process, so that merging is deterministic.
fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// How many items two sorted lists have in common.
fn count_shared(mut left: &[u64], mut right: &[u64]) -> usize {
    let mut shared = 0;
    while let [a, after_a @ ..] = left
        && let [b, after_b @ ..] = right
    {
        let order = a.cmp(b);
        shared += usize::from(order == Ordering::Equal);
        if order != Ordering::Greater {
            left = after_a;
        }
        if order != Ordering::Less {
            right = after_b;
        }
    }
    shared
}

/// An index of entries. All searches together make a number of comparisons that is linear in the
/// number of entries and searches.
pub struct Index {
    /// The entries that have each feature. `None` where the budget allows comparing with all.
    by_feature: Option<HashMap<u64, Vec<usize>>>,
    is_removed: Vec<bool>,
    comparisons_per_search: usize,
}

impl Index {
    pub fn new(entries: &[Wording], searches: usize) -> Self {
        let budget = COMPARISONS_PER_ENTRY * (entries.len() + searches);
        let comparisons_per_search = budget / searches.max(1);
        let needs_index = entries.len() > comparisons_per_search;
        let by_feature = needs_index.then(|| {
            let mut by_feature: HashMap<u64, Vec<usize>> = HashMap::new();
            for (index, entry) in entries.iter().enumerate().rev() {
                for feature in entry.features() {
                    by_feature.entry(feature).or_default().push(index);
                }
            }
            by_feature
        });
        Self {
            by_feature,
            is_removed: vec![false; entries.len()],
            comparisons_per_search,
        }
    }

    /// Leaves an entry out of later searches.
    pub fn remove(&mut self, index: usize) {
        self.is_removed[index] = true;
    }

    /// The indexes of the entries to compare `wording` with, the most likely first.
    pub fn candidates(&mut self, wording: &Wording) -> Vec<usize> {
        let Some(by_feature) = &mut self.by_feature else {
            let all = 0..self.is_removed.len();
            return all.filter(|&index| !self.is_removed[index]).collect();
        };
        let mut rarest_first: Vec<(usize, u64)> = wording
            .features()
            .into_iter()
            .filter_map(|feature| Some((by_feature.get(&feature)?.len(), feature)))
            .collect();
        rarest_first.sort_unstable();
        let mut candidates = Vec::new();
        let mut seen = HashSet::new();
        for (_, feature) in rarest_first {
            let entries = by_feature.entry(feature).or_default();
            for position in (0..entries.len()).rev() {
                let index = entries[position];
                if self.is_removed[index] {
                    // Otherwise every later search would step over it again.
                    entries.swap_remove(position);
                } else if seen.insert(index) {
                    candidates.push(index);
                    if candidates.len() == self.comparisons_per_search {
                        return candidates;
                    }
                }
            }
        }
        candidates
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn ten_times_the_entries_take_ten_times_the_comparisons() {
        let comparisons = |count: usize| -> usize {
            let texts: Vec<String> = (0..count).map(|n| format!("Fix crash {n}")).collect();
            let entries: Vec<Wording> = texts.iter().map(|text| Wording::of(text)).collect();
            let mut index = Index::new(&entries, count);
            entries
                .iter()
                .map(|entry| index.candidates(entry).len())
                .sum()
        };
        assert_eq!(comparisons(1000), 10 * comparisons(100));
    }

    #[test]
    fn a_rewording_is_found_in_any_alphabet() {
        let old = Wording::of("Исправлен сбой парсера");
        assert!(old.is_reworded_as(&Wording::of("Исправлен збой парсера")));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn similarity_is_that_of_sorensen_and_dice(old in "a[ab ]{0,12}b", new in "a[ab ]{0,12}b") {
            prop_assert_eq!(
                Wording::of(&old).is_similar(&Wording::of(&new)),
                strsim::sorensen_dice(&old, &new) >= MIN_SIMILARITY
            );
        }
    }
}
