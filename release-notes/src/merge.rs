//! Merging a release into notes that have moved on since it was built.
//!
//! A line merge files a new entry under the released heading without a conflict, so this one works
//! on sections and entries. Entries are counted, not just found: one text may appear twice.

use std::collections::HashSet;

use crate::blocks::{Block, Kind};
use crate::links::{self, Links, PendingLink};
use crate::release::{PLACEHOLDER, released_heading};
use crate::remainder::{drop_spent_notices, is_new_since, remainder};
use crate::similar::{Index, Wording, find_rewording};
use crate::tally::{Tally, key};
use crate::{Error, Notes, Release, Rules, Section, heading};

const NOTHING_LEFT: &str = "No changes beyond those listed under other releases.";

impl Notes<'_> {
    /// Merges `release`, built from these notes, into the notes of a `branch` that has moved on.
    ///
    /// The new section lists what was pending at build time, less the entries that another release
    /// has listed since. Entries written after the build stay pending. Sections stay in version
    /// order.
    pub fn merge(&self, release: &Release, branch: &Notes) -> Result<String, Error> {
        let built = self.releasable()?;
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

        let others: Vec<Section> = self.releases_since(branch).collect();
        let mut elsewhere = Tally::default();
        for other in &others {
            elsewhere.add(other, |_, block| block.is_entry());
        }
        let mut listed_elsewhere = elsewhere.take_each(&built, is_real);
        for (block, listed) in built.blocks.iter().zip(&mut listed_elsewhere) {
            *listed |=
                block.kind == Kind::Definition && links::is_version_link(built.source(block));
        }
        let mut own = Tally::default();
        own.add(&built, |index, block| {
            !listed_elsewhere[index] && (is_real(block) || block.kind == Kind::Definition)
        });
        let mut released = own.take_each(&pending, |block| !matches!(block.kind, Kind::Heading(_)));
        mark_corrected(&built, &mut own, &mut elsewhere, &mut listed_elsewhere);
        refuse_rewording(&built, &own, &pending, &released)?;

        drop_spent_notices(&built, &mut listed_elsewhere, &others);
        drop_spent_notices(&pending, &mut released, &[built]);
        let body = remainder(
            &built,
            &listed_elsewhere,
            is_new_since(&others),
            NOTHING_LEFT,
        );
        let body = self.with_definitions_not_in(&body, &branch.text);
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

        let still_pending = remainder(&pending, &released, is_new_since(&[built]), PLACEHOLDER);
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
            let above = above.unwrap_or(pending);
            let at = above.body_range().end;
            edits.push((at..at, format!("{}{section}", above.separator())));
        }
        let merged = branch.edited(edits);
        let merged = Notes::parse(&merged);
        let links = Links::of(&merged, release);
        let mut edits = links.definition_edits(&title, PendingLink::Kept);
        edits.extend(links.heading_edit());
        Ok(merged.edited(edits))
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
        let built = self.releasable()?;
        base.check_nesting()?;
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

    /// The releases that `branch` has and these notes do not.
    fn releases_since<'b>(&self, branch: &'b Notes) -> impl Iterator<Item = Section<'b>> {
        let known: HashSet<_> = self.releases().filter_map(|old| old.version()).collect();
        branch.releases().filter(move |other| {
            !other
                .version()
                .is_some_and(|version| known.contains(version))
        })
    }
}

/// The branch's notes without the pending entries that the build's own commits took out.
fn withdraw(base: &Section, built: &Section, branch: &Notes) -> Result<String, Error> {
    let pending = branch.only_pending()?;
    let (mut kept, mut gone) = (Tally::default(), Tally::default());
    kept.add(built, |_, block| block.is_entry());
    let is_kept = kept.take_each(base, is_real);
    gone.add(base, |index, block| is_real(block) && !is_kept[index]);
    // A placeholder that the build replaced goes too, unless it is all that the branch has.
    let replaced = base.entries().any(|entry| !is_real(entry)) && built.entries().all(is_real);
    let dropped: Vec<bool> = (pending
        .blocks
        .iter()
        .zip(gone.take_each(&pending, Block::is_entry)))
    .map(|(block, is_gone)| is_gone || (replaced && block.is_entry() && !is_real(block)))
    .collect();
    if !dropped.contains(&true) {
        return Ok(branch.edited(Vec::new()));
    }
    let body = remainder(&pending, &dropped, is_new_since(&[*base]), PLACEHOLDER);
    Ok(branch.edited(vec![(pending.body_range(), body)]))
}

/// An entry that is no longer pending may have been corrected under the release that listed it.
/// Marks those as `listed`, and takes them from the `vanished` ones.
fn mark_corrected(
    built: &Section,
    vanished: &mut Tally,
    elsewhere: &mut Tally,
    listed: &mut [bool],
) {
    let missing: Vec<(usize, String)> = (built.blocks.iter().enumerate())
        .filter(|(position, block)| !listed[*position] && is_real(block))
        .map(|(position, block)| (position, key(built, block)))
        .filter(|(_, text)| vanished.has(text))
        .collect();
    let texts = elsewhere.texts();
    if missing.is_empty() || texts.is_empty() {
        return;
    }
    let others: Vec<Wording> = texts.iter().map(|text| Wording::of(text)).collect();
    let mut index = Index::new(&others, missing.len());
    for (position, text) in missing {
        let old = Wording::of(&text);
        let mut candidates = index.candidates(&old).into_iter();
        if let Some(other) = candidates.find(|&other| old.is_reworded_as(&others[other]))
            && vanished.take(&text)
        {
            listed[position] = true;
            elsewhere.take(&texts[other]);
            if !elsewhere.has(&texts[other]) {
                index.remove(other);
            }
        }
    }
}

/// Fails if an entry that is new on the branch may be another wording of a `vanished` one.
fn refuse_rewording(
    built: &Section,
    vanished: &Tally,
    pending: &Section,
    released: &[bool],
) -> Result<(), Error> {
    let old_texts: Vec<String> = (built.entries())
        .map(|entry| key(built, entry))
        .filter(|text| vanished.has(text))
        .collect();
    let new_entries: Vec<&Block> = (pending.blocks.iter().zip(released))
        .filter(|(block, released)| !**released && is_real(block))
        .map(|(block, _)| block)
        .collect();
    let new_texts: Vec<String> = new_entries.iter().map(|new| key(pending, new)).collect();
    match find_rewording(&old_texts, &new_texts) {
        Some((old, new)) => Err(Error::Reworded {
            built: old_texts[old].clone(),
            line: new_entries[new].line,
        }),
        None => Ok(()),
    }
}

pub(crate) fn is_real(block: &Block) -> bool {
    static RULES: std::sync::LazyLock<Rules> = std::sync::LazyLock::new(Rules::default);
    block.is_entry() && !RULES.is_placeholder_entry(block)
}
