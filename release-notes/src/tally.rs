//! Finding the entries of one section again in another.

use std::collections::BTreeMap;

use crate::Section;
use crate::blocks::{Block, Kind};

/// From this similarity on, a new entry is taken for a rewording of a vanished one.
const REWORDED: f64 = 0.7;

/// What makes two entries the same: their text, whatever its bullet and wrapping.
pub fn key(section: &Section, block: &Block) -> String {
    let words = section.source(block).split_whitespace();
    words
        .skip(usize::from(block.kind == Kind::Item))
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn is_rewording(old: &str, new: &str) -> bool {
    new.starts_with(&format!("{old} ")) || strsim::sorensen_dice(old, new) >= REWORDED
}

/// Whether `long` has all the words of `short` in their order, whatever the case and markup.
pub fn is_part_of(short: &str, long: &str) -> bool {
    let words = |text: &str| -> Vec<String> {
        let words = text.split(|c: char| !c.is_alphanumeric());
        words
            .filter(|word| !word.is_empty())
            .map(str::to_lowercase)
            .collect()
    };
    let (short, mut long) = (words(short), words(long).into_iter());
    short.len() > 1 && short.iter().all(|word| long.any(|other| other == *word))
}

/// Entries by their text, with the group of each occurrence.
#[derive(Default)]
pub struct Tally(BTreeMap<String, Vec<String>>);

impl Tally {
    pub fn add(&mut self, section: &Section, counts: impl Fn(usize, &Block) -> bool) {
        for (index, (block, group)) in grouped(section).enumerate() {
            if counts(index, block) {
                self.0
                    .entry(key(section, block))
                    .or_default()
                    .push(group.to_owned());
            }
        }
    }

    pub fn has(&self, text: &str) -> bool {
        self.0.get(text).is_some_and(|groups| !groups.is_empty())
    }

    /// Removes one occurrence, if there is one.
    pub fn take(&mut self, text: &str) -> bool {
        self.0.get_mut(text).and_then(Vec::pop).is_some()
    }

    pub fn take_similar(&mut self, text: &str) -> bool {
        let mut similar = self
            .0
            .iter_mut()
            .filter(|(other, _)| is_rewording(text, other));
        similar.any(|(_, groups)| groups.pop().is_some())
    }

    /// Takes an occurrence for each block that counts, and says which got one.
    ///
    /// One text may stand under two sub-headings, so those in the same group are served first.
    pub fn take_each(&mut self, section: &Section, counts: impl Fn(&Block) -> bool) -> Vec<bool> {
        let mut take_from = |text: &str, group: &str| {
            let groups = self.0.get_mut(text)?;
            Some(groups.swap_remove(groups.iter().position(|other| other == group)?))
        };
        let in_own_group: Vec<bool> = grouped(section)
            .map(|(block, group)| counts(block) && take_from(&key(section, block), group).is_some())
            .collect();
        (section.blocks.iter().zip(in_own_group))
            .map(|(block, is_taken)| is_taken || (counts(block) && self.take(&key(section, block))))
            .collect()
    }
}

/// Each block, with the sub-heading or label that it stands under.
fn grouped<'s>(section: &'s Section) -> impl Iterator<Item = (&'s Block, &'s str)> {
    section.blocks.iter().scan("", |group, block| {
        if block.group_rank().is_some() {
            *group = block.words();
        }
        Some((block, *group))
    })
}
