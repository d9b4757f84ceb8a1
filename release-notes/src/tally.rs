//! Counts the entries of a section, so that they can be matched with those of another.

use std::collections::HashMap;

use crate::blocks::{Block, Kind};
use crate::section::Section;

/// Returns the text by which entries are compared. Bullets and line wrapping make no difference.
pub fn key(section: &Section, block: &Block) -> String {
    let words = section.source(block).split_whitespace();
    words
        .skip(usize::from(block.kind == Kind::Item))
        .collect::<Vec<_>>()
        .join(" ")
}

/// How often an entry occurs: in all, and under each sub-heading or label.
#[derive(Default)]
struct Occurrences {
    total: usize,
    by_group: HashMap<usize, usize>,
}

/// A multiset of entries that also knows under which sub-heading or label each one occurs.
#[derive(Default)]
pub struct Tally {
    entries: HashMap<String, Occurrences>,
    /// An id for the text of each sub-heading or label.
    groups: HashMap<String, usize>,
}

impl Tally {
    /// Adds the blocks of `section` for which `include(index, block)` is true.
    pub fn add(&mut self, section: &Section, include: impl Fn(usize, &Block) -> bool) {
        for (index, (block, group)) in self.with_groups(section).into_iter().enumerate() {
            if include(index, block) {
                let occurrences = self.entries.entry(key(section, block)).or_default();
                occurrences.total += 1;
                *occurrences.by_group.entry(group).or_default() += 1;
            }
        }
    }

    pub fn contains(&self, text: &str) -> bool {
        self.entries.get(text).is_some_and(|found| found.total > 0)
    }

    /// Returns the texts that still have an occurrence, sorted.
    pub fn texts(&self) -> Vec<String> {
        let left = self.entries.iter().filter(|(_, found)| found.total > 0);
        let mut texts: Vec<String> = left.map(|(text, _)| text.clone()).collect();
        texts.sort_unstable();
        texts
    }

    /// Removes one occurrence, if there is one.
    pub fn take(&mut self, text: &str) -> bool {
        self.entries
            .get_mut(text)
            .is_some_and(|found| decrement(&mut found.total))
    }

    fn take_from_group(&mut self, text: &str, group: usize) -> bool {
        self.entries.get_mut(text).is_some_and(|found| {
            found.by_group.get_mut(&group).is_some_and(decrement) && decrement(&mut found.total)
        })
    }

    /// Removes one occurrence for each included block, and returns for each block of `section`
    /// whether there was one to remove.
    ///
    /// The same text may occur under two sub-headings, so matches within a group are taken first.
    pub fn take_each(&mut self, section: &Section, include: impl Fn(&Block) -> bool) -> Vec<bool> {
        let mut taken = Vec::with_capacity(section.blocks.len());
        for (block, group) in self.with_groups(section) {
            taken.push(include(block) && self.take_from_group(&key(section, block), group));
        }
        for (block, is_taken) in section.blocks.iter().zip(&mut taken) {
            if !*is_taken && include(block) {
                *is_taken = self.take(&key(section, block));
            }
        }
        taken
    }

    /// Pairs each block with the id of the sub-heading or label above it.
    fn with_groups<'s>(&mut self, section: &Section<'s>) -> Vec<(&'s Block, usize)> {
        let mut group = self.group_id("");
        let mut blocks = Vec::with_capacity(section.blocks.len());
        for block in section.blocks {
            if block.group_rank().is_some() {
                group = self.group_id(block.words());
            }
            blocks.push((block, group));
        }
        blocks
    }

    fn group_id(&mut self, words: &str) -> usize {
        let next = self.groups.len();
        *self.groups.entry(words.to_owned()).or_insert(next)
    }
}

/// Subtracts one unless the count is zero, and returns whether it did.
fn decrement(count: &mut usize) -> bool {
    if *count == 0 {
        return false;
    }
    *count -= 1;
    true
}
