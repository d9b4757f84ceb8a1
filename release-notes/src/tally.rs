//! Finding the entries of one section again in another.

use std::collections::HashMap;

use crate::Section;
use crate::blocks::{Block, Kind};

/// What makes two entries the same: their text, whatever its bullet and wrapping.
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

/// Entries by their text, with the group of each occurrence.
#[derive(Default)]
pub struct Tally {
    entries: HashMap<String, Occurrences>,
    /// A number for the words of each sub-heading or label.
    groups: HashMap<String, usize>,
}

impl Tally {
    pub fn add(&mut self, section: &Section, counts: impl Fn(usize, &Block) -> bool) {
        for (index, (block, group)) in self.grouped(section).into_iter().enumerate() {
            if counts(index, block) {
                let occurrences = self.entries.entry(key(section, block)).or_default();
                occurrences.total += 1;
                *occurrences.by_group.entry(group).or_default() += 1;
            }
        }
    }

    pub fn has(&self, text: &str) -> bool {
        self.entries.get(text).is_some_and(|found| found.total > 0)
    }

    /// The texts that have an occurrence left, in sorted order.
    pub fn texts(&self) -> Vec<String> {
        let left = self.entries.iter().filter(|(_, found)| found.total > 0);
        let mut texts: Vec<String> = left.map(|(text, _)| text.clone()).collect();
        texts.sort_unstable();
        texts
    }

    /// Removes one occurrence, if there is one.
    pub fn take(&mut self, text: &str) -> bool {
        (self.entries.get_mut(text)).is_some_and(|found| decrement(&mut found.total))
    }

    fn take_from_group(&mut self, text: &str, group: usize) -> bool {
        self.entries.get_mut(text).is_some_and(|found| {
            found.by_group.get_mut(&group).is_some_and(decrement) && decrement(&mut found.total)
        })
    }

    /// Takes an occurrence for each block that counts, and says which got one.
    ///
    /// One text may stand under two sub-headings, so those in the same group are served first.
    pub fn take_each(&mut self, section: &Section, counts: impl Fn(&Block) -> bool) -> Vec<bool> {
        let in_own_group: Vec<bool> = (self.grouped(section).into_iter())
            .map(|(block, group)| {
                counts(block) && self.take_from_group(&key(section, block), group)
            })
            .collect();
        (section.blocks.iter().zip(in_own_group))
            .map(|(block, is_taken)| is_taken || (counts(block) && self.take(&key(section, block))))
            .collect()
    }

    /// Each block, with the number of the sub-heading or label that it stands under.
    fn grouped<'s>(&mut self, section: &Section<'s>) -> Vec<(&'s Block, usize)> {
        let mut group = self.group_number("");
        let with_group = |block: &'s Block| {
            if block.group_rank().is_some() {
                group = self.group_number(block.words());
            }
            (block, group)
        };
        section.blocks.iter().map(with_group).collect()
    }

    fn group_number(&mut self, words: &str) -> usize {
        let next = self.groups.len();
        *self.groups.entry(words.to_owned()).or_insert(next)
    }
}

/// Subtracts one, and says whether there was one to subtract.
fn decrement(count: &mut usize) -> bool {
    let had_one = *count > 0;
    *count -= usize::from(had_one);
    had_one
}
