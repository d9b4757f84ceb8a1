//! What is left of a section once some of its entries are taken out.

use std::collections::HashSet;

use crate::Section;
use crate::blocks::{Block, Kind};
use crate::merge::is_real;

/// The indexes of the entries that the heading or label at `index` groups; none for another block.
fn members<'s>(section: &Section<'s>, index: usize) -> impl Iterator<Item = usize> + use<'s> {
    let (blocks, rank) = (section.blocks, section.blocks[index].group_rank());
    let is_within = move |&next: &usize| {
        rank.is_some_and(|rank| blocks[next].group_rank().is_none_or(|deeper| deeper > rank))
    };
    (index + 1..blocks.len())
        .take_while(is_within)
        .filter(move |&next| blocks[next].is_entry())
}

/// Tells the notices that none of the `others` has. No release lists them yet, so they must not go.
pub fn is_new_since<'s>(others: &[Section<'s>]) -> impl Fn(&Block) -> bool + use<'s> {
    let is_known = is_among(others);
    move |block| block.is_notice() && !is_known(block)
}

/// Tells the headings and labels that one of the `sections` has.
fn is_among<'s>(sections: &[Section<'s>]) -> impl Fn(&Block) -> bool + use<'s> {
    let known: HashSet<(u8, &str)> = (sections.iter())
        .flat_map(|section| section.blocks)
        .filter_map(|block| Some((block.group_rank()?, block.words())))
        .collect();
    move |block| (block.group_rank()).is_some_and(|rank| known.contains(&(rank, block.words())))
}

/// Also drops each label that one of the `others` lists, unless entries still stand under it.
pub fn drop_spent_notices(section: &Section, dropped: &mut [bool], others: &[Section]) {
    let is_listed = is_among(others);
    for (index, block) in section.blocks.iter().enumerate() {
        if block.kind == Kind::Label && block.is_notice() && is_listed(block) {
            let is_left = |member: usize| !dropped[member] && is_real(&section.blocks[member]);
            dropped[index] = !members(section, index).any(is_left);
        }
    }
}

/// A section's body without the `dropped` blocks, nor the groups that this leaves empty, unless they
/// must `stay`. Where no entry is left, `filler` stands in for them.
pub fn remainder(
    section: &Section,
    dropped: &[bool],
    stays: impl Fn(&Block) -> bool,
    filler: &str,
) -> String {
    let blocks = section.blocks;
    if !dropped.contains(&true) && !blocks.is_empty() {
        return section.body().to_owned();
    }
    let is_emptied = |index: usize| {
        let mut members = members(section, index).peekable();
        members.peek().is_some() && members.all(|member| dropped[member])
    };
    let mut kept: Vec<usize> = (0..blocks.len())
        .filter(|&index| !dropped[index] && (!is_emptied(index) || stays(&blocks[index])))
        .collect();
    if kept.iter().any(|&index| blocks[index].is_entry()) {
        return joined(section, &kept);
    }
    kept.retain(|&index| {
        matches!(blocks[index].kind, Kind::Definition | Kind::Markup) || stays(&blocks[index])
    });
    match kept.is_empty() {
        true => filler.to_owned(),
        false => format!("{}\n\n{filler}", joined(section, &kept)),
    }
}

/// The `kept` blocks, of which there is at least one, spaced as they were.
fn joined(section: &Section, kept: &[usize]) -> String {
    let blocks = section.blocks;
    let gap_after =
        |index: usize| &section.text[blocks[index].range.end..blocks[index + 1].range.start];
    let mut body = section.source(&blocks[kept[0]]).to_owned();
    for pair in kept.windows(2) {
        let (before, after) = (pair[0], pair[1]);
        body += if blocks[before + 1].kind == blocks[after].kind {
            gap_after(before)
        } else if blocks[after - 1].kind == blocks[before].kind {
            gap_after(after - 1)
        } else {
            "\n\n"
        };
        body += section.source(&blocks[after]);
    }
    body
}
