//! Merging a release into notes that have moved on since it was built.
//!
//! A line merge files a new entry under the released heading without a conflict, so this one works
//! on sections and entries. Entries are counted, not just found: one text may appear twice.

use std::collections::{HashMap, HashSet};

use crate::blocks::{Block, Kind};
use crate::links::{self, PendingLink};
use crate::release::{PLACEHOLDER, released_heading};
use crate::{Error, Notes, Release, Rules, Section, heading};

const NOTHING_LEFT: &str = "No changes beyond those listed under other releases.";

/// From this similarity on, a new entry is taken for a rewording of a vanished one.
const REWORDED: f64 = 0.7;

impl Notes<'_> {
    /// Merges `release`, built from these notes, into the notes of a `branch` that has moved on.
    ///
    /// The new section lists what was pending at build time, less the entries that another release
    /// has listed since. Entries written after the build stay pending. Sections stay in version
    /// order.
    pub fn merge(&self, release: &Release, branch: &Notes) -> Result<String, Error> {
        let built = self.pending().ok_or(Error::NoPendingSection)?;
        let pending = branch.only_pending()?;
        if let Some(taken) =
            (branch.releases()).find(|other| other.version() == Some(&release.version))
        {
            let version = release.version.clone();
            return Err(Error::AlreadyReleased {
                version,
                line: taken.line(),
            });
        }

        let mut elsewhere = self.released_since(branch);
        let listed_elsewhere: Vec<bool> = (built.blocks.iter())
            .map(|block| match block.kind {
                Kind::Definition => links::is_version_link(built.source(block)),
                _ => is_real(block) && elsewhere.take(&key(&built, block)),
            })
            .collect();
        let own = (built.blocks.iter().zip(&listed_elsewhere))
            .filter(|(block, elsewhere)| {
                !**elsewhere && (is_real(block) || block.kind == Kind::Definition)
            })
            .map(|(block, _)| key(&built, block));
        let mut own: Tally = own.collect();
        let released: Vec<bool> = (pending.blocks.iter())
            .map(|block| !matches!(block.kind, Kind::Heading(_)) && own.take(&key(&pending, block)))
            .collect();
        refuse_rewording(&built, &own, &pending, &released)?;

        let body = remainder(&built, &listed_elsewhere).unwrap_or_else(|| NOTHING_LEFT.to_owned());
        let title = self.released_title(release);
        let title = if self.releases().count() < branch.releases().count() && title.contains("](") {
            branch.released_title(release)
        } else {
            title
        };
        let section = format!(
            "{}{}{body}",
            released_heading(&pending, &title),
            built.lead()
        );

        let still_pending =
            remainder(&pending, &released).unwrap_or_else(|| PLACEHOLDER.to_owned());
        let mut edits = Vec::new();
        if released.contains(&true) || pending.blocks.is_empty() {
            edits.push((
                pending.under_heading(),
                format!("{}{still_pending}", pending.lead()),
            ));
        }
        let own_numbers = heading::numbers(&release.version);
        let mut newer = (branch.releases()).filter(|other| {
            other
                .version()
                .is_some_and(|v| heading::numbers(v) > own_numbers)
        });
        if branch.lists_oldest_first() {
            let at = newer.next().unwrap_or(pending).heading.range.start;
            edits.push((at..at, format!("{section}\n\n")));
        } else {
            let above = newer.filter(|other| other.line() > pending.line()).last();
            let linked = links::since(pending.source(pending.heading), release);
            if above.is_none() {
                edits.push((pending.heading.range.clone(), linked));
            }
            let above = above.unwrap_or(pending);
            let at = above.body_range().end;
            edits.push((at..at, format!("{}{section}", above.separator())));
        }
        let merged = branch.edited(edits);
        let merged = Notes::parse(&merged);
        Ok(merged.edited(links::edits(&merged, release, &title, PendingLink::Kept)))
    }

    /// Like [`merge`](Self::merge), where the build also has commits that the branch lacks.
    ///
    /// `base` is the notes at the last commit that both have. `merge_lines(base, built, branch)`
    /// merges the text outside the pending section, giving `None` for a conflict.
    pub fn merge_diverged(
        &self,
        release: &Release,
        base: &Notes,
        branch: &Notes,
        merge_lines: impl FnOnce(&str, &str, &str) -> Option<String>,
    ) -> Result<String, Error> {
        let built = self.pending().ok_or(Error::NoPendingSection)?;
        let (ours, theirs) = match base.pending() {
            Some(before) => {
                let old_body = before.text[before.under_heading()].to_owned();
                let ours = self.edited(vec![(built.under_heading(), old_body)]);
                (ours, withdraw(&before, &built, branch)?)
            }
            None => (self.edited(Vec::new()), branch.edited(Vec::new())),
        };
        let merged =
            merge_lines(&base.edited(Vec::new()), &ours, &theirs).ok_or(Error::Conflict)?;
        self.merge(release, &Notes::parse(&merged))
    }

    /// The entries of the releases that `branch` has and these notes do not.
    fn released_since(&self, branch: &Notes) -> Tally {
        let known: HashSet<_> = self.releases().filter_map(|old| old.version()).collect();
        (branch.releases())
            .filter(|other| {
                !other
                    .version()
                    .is_some_and(|version| known.contains(version))
            })
            .flat_map(|other| other.entries().map(move |entry| key(&other, entry)))
            .collect()
    }
}

/// The branch's notes without the pending entries that the build's own commits took out.
fn withdraw(base: &Section, built: &Section, branch: &Notes) -> Result<String, Error> {
    let pending = branch.only_pending()?;
    let mut kept: Tally = built.entries().map(|entry| key(built, entry)).collect();
    let gone = base
        .entries()
        .filter(|entry| is_real(entry))
        .map(|entry| key(base, entry));
    let mut gone: Tally = gone.filter(|entry| !kept.take(entry)).collect();
    // A placeholder that the build replaced goes too, unless it is all that the branch has.
    let replaced = base.entries().any(|entry| !is_real(entry)) && built.entries().all(is_real);
    let dropped: Vec<bool> = (pending.blocks.iter())
        .map(|block| {
            block.is_entry() && (gone.take(&key(&pending, block)) || (replaced && !is_real(block)))
        })
        .collect();
    if !dropped.contains(&true) {
        return Ok(branch.edited(Vec::new()));
    }
    let body = remainder(&pending, &dropped).unwrap_or_else(|| PLACEHOLDER.to_owned());
    Ok(branch.edited(vec![(pending.body_range(), body)]))
}

fn refuse_rewording(
    built: &Section,
    vanished: &Tally,
    pending: &Section,
    released: &[bool],
) -> Result<(), Error> {
    let new: Vec<(&Block, String)> = (pending.blocks.iter().zip(released))
        .filter(|(block, released)| !**released && is_real(block))
        .map(|(block, _)| (block, key(pending, block)))
        .collect();
    for entry in built.entries() {
        let old = key(built, entry);
        if !vanished.has(&old) {
            continue;
        }
        let similar = |new: &str| {
            new.starts_with(&format!("{old} ")) || strsim::sorensen_dice(&old, new) >= REWORDED
        };
        if let Some((block, _)) = new.iter().find(|(_, new)| similar(new)) {
            return Err(Error::Reworded {
                built: old,
                line: pending.line_at(block.range.start),
            });
        }
    }
    Ok(())
}

fn is_real(block: &Block) -> bool {
    static RULES: std::sync::LazyLock<Rules> = std::sync::LazyLock::new(Rules::default);
    block.is_entry() && !RULES.is_placeholder_entry(block)
}

/// What makes two entries the same: their text, whatever its bullet and wrapping.
fn key(section: &Section, block: &Block) -> String {
    let words = section.source(block).split_whitespace();
    words
        .skip(usize::from(block.kind == Kind::Item))
        .collect::<Vec<_>>()
        .join(" ")
}

/// A section's body without the `dropped` blocks, nor the groups that this leaves empty.
///
/// It is `None` if entries were dropped and none is left.
fn remainder(section: &Section, dropped: &[bool]) -> Option<String> {
    let blocks = section.blocks;
    if !dropped.contains(&true) {
        return Some(section.body().to_owned()).filter(|body| !body.is_empty());
    }
    let emptied = |index: usize, rank: u8| {
        let mut members = (index + 1..blocks.len())
            .take_while(|&next| blocks[next].group_rank().is_none_or(|deeper| deeper > rank))
            .filter(|&next| blocks[next].is_entry())
            .peekable();
        members.peek().is_some() && members.all(|member| dropped[member])
    };
    let mut kept: Vec<usize> = (0..blocks.len())
        .filter(|&index| !dropped[index])
        .filter(|&index| {
            !blocks[index]
                .group_rank()
                .is_some_and(|rank| emptied(index, rank))
        })
        .collect();
    if !kept.iter().any(|&index| blocks[index].is_entry()) {
        kept.retain(|&index| matches!(blocks[index].kind, Kind::Definition | Kind::Markup));
        if kept.is_empty() {
            return None;
        }
    }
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
    Some(body)
}

/// Entries, each as often as it occurs.
struct Tally(HashMap<String, usize>);

impl Tally {
    fn has(&self, entry: &str) -> bool {
        self.0.get(entry).is_some_and(|&count| count > 0)
    }

    /// Removes one occurrence, if there is one.
    fn take(&mut self, entry: &str) -> bool {
        let count = self.0.get_mut(entry).filter(|count| **count > 0);
        count.map(|count| *count -= 1).is_some()
    }
}

impl FromIterator<String> for Tally {
    fn from_iter<I: IntoIterator<Item = String>>(entries: I) -> Self {
        let mut counts = HashMap::new();
        for entry in entries {
            *counts.entry(entry).or_default() += 1;
        }
        Self(counts)
    }
}
