//! Keep a Changelog's links from each version to its comparison or tag, as definitions or in headings.

use std::ops::Range;

use crate::blocks::Kind;
use crate::chain::{Chain, Link, Previous};
use crate::forge::Comparison;
use crate::notes::Edit;
use crate::{Notes, Release, Section, heading, pattern};

/// A definition such as `[1.1.0]: https://example.org/compare/v1.0.0...v1.1.0`.
struct Definition<'n> {
    range: Range<usize>,
    link: Link<'n>,
}

/// Whether the pending section keeps its link or hands it to the release.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PendingLink {
    HandedOver,
    Kept,
}

/// The version links of a file to which `release` is added.
pub struct Links<'n> {
    notes: &'n Notes<'n>,
    release: &'n Release,
    definitions: Vec<Definition<'n>>,
    in_headings: Vec<Link<'n>>,
}

impl<'n> Links<'n> {
    pub fn of(notes: &'n Notes<'n>, release: &'n Release) -> Self {
        let pending = notes
            .pending()
            .and_then(|pending| in_heading(&pending, None));
        let released = notes
            .releases()
            .filter_map(|section| in_heading(&section, Some(section.version()?)));
        Self {
            notes,
            release,
            definitions: definitions(notes),
            in_headings: pending.into_iter().chain(released).collect(),
        }
    }

    /// Whether the pending section's heading is a link by reference.
    pub fn pending_is_defined(&self) -> bool {
        self.defined().any(|link| link.version.is_none())
    }

    /// The URL that the release's heading has, if the file's headings hold URLs.
    pub fn heading_url(&self) -> Option<String> {
        let chain = self.chain(&self.in_headings);
        // A first release links to its tag for want of a comparison. After that it is a style.
        if let Some(older) = chain.older
            && Comparison::parse(older.url).is_none()
            && (self.in_headings.iter())
                .any(|link| link.version.is_some() && link.version != older.version)
            && chain.next.is_none_or(|next| next.version.is_none())
        {
            return Some(chain.like(&older));
        }
        // A link that is the same for every version is not about the release.
        let url = chain.released_url();
        url.filter(|url| chain.next.is_none_or(|next| next.url != url))
    }

    /// The heading of `pending`, with a comparison in it now starting at the release.
    pub fn reopened_heading(&self, pending: &Section) -> String {
        let mut source = pending.source(pending.heading).to_owned();
        if let Some(link) = in_heading(pending, None)
            && let Some(url) = self.chain(&[]).since_release(&link)
        {
            let start = link.start - pending.heading.range.start;
            source.replace_range(start..start + link.url.len(), &url);
        }
        source
    }

    /// The edit that makes a comparison in the next newer heading start at the release.
    pub fn heading_edit(&self) -> Option<Edit> {
        let chain = self.chain(&self.in_headings);
        let next = chain.next.filter(|next| !self.is_overtaken(next))?;
        Some((url_range(&next), chain.since_release(&next)?))
    }

    /// Whether `link` is the pending section's, and that follows a newer release.
    fn is_overtaken(&self, link: &Link) -> bool {
        let own = heading::numbers(&self.release.version);
        let mut versions = self.notes.releases().filter_map(|other| other.version());
        link.version.is_none() && versions.any(|version| heading::numbers(version) > own)
    }

    /// The edits that give the release, headed `title`, its place among the definitions.
    pub fn definition_edits(&self, title: &str, pending: PendingLink) -> Vec<Edit> {
        let chain = self.chain(&self.defined().collect::<Vec<_>>());
        let new = reference_label(title)
            .zip(chain.released_url())
            .map(|(label, url)| format!("[{label}]: {url}"));
        let Some(next) = self.definition_of(chain.next) else {
            let older = self.definition_of(chain.older);
            let edit = older.zip(new).map(|(older, new)| {
                let at = older.range.start;
                (at..at, new + "\n")
            });
            return edit.into_iter().collect();
        };
        if next.link.version.is_none() && pending == PendingLink::HandedOver {
            let edit = new.map(|new| (next.range.clone(), new));
            return edit.into_iter().collect();
        }
        let moved = chain.since_release(&next.link);
        let moved = moved.map(|url| (url_range(&next.link), url));
        let added = new.map(|new| (next.range.end..next.range.end, format!("\n{new}")));
        moved.into_iter().chain(added).collect()
    }

    fn defined(&self) -> impl Iterator<Item = Link<'n>> {
        self.definitions.iter().map(|definition| definition.link)
    }

    fn definition_of(&self, link: Option<Link>) -> Option<&Definition<'n>> {
        let start = link?.start;
        (self.definitions.iter()).find(|definition| definition.link.start == start)
    }

    fn chain(&self, links: &[Link<'n>]) -> Chain<'n> {
        let all: Vec<Link> = self.defined().chain(self.in_headings.clone()).collect();
        let versions = (self.notes.releases())
            .filter_map(|section| section.version())
            .chain(self.defined().filter_map(|link| link.version));
        let previous = Previous::among(versions, &all, self.release);
        Chain::new(links, previous, self.release)
    }
}

pub fn is_version_link(definition: &str) -> bool {
    split(definition).is_some_and(|(label, _)| is_version_label(label))
}

fn is_version_label(label: &str) -> bool {
    heading::is_pending(label)
        || heading::version(label).is_some_and(|at| at.start <= 1 && at.end == label.len())
}

/// The label of a definition, and where its URL stands.
fn split(definition: &str) -> Option<(&str, Range<usize>)> {
    let (label, rest) = definition.trim_start().strip_prefix('[')?.split_once(']')?;
    let rest = rest.strip_prefix(':')?.trim_start();
    let rest = rest.strip_prefix('<').unwrap_or(rest);
    let url = rest.split(|c: char| c.is_whitespace() || c == '>').next()?;
    let start = definition.len() - rest.len();
    (!url.is_empty()).then_some((label, start..start + url.len()))
}

fn definitions<'n>(notes: &'n Notes) -> Vec<Definition<'n>> {
    let blocks = notes.blocks.iter();
    blocks
        .filter(|block| block.kind == Kind::Definition)
        .filter_map(|block| {
            let source = &notes.text[block.range.clone()];
            let (label, url) = split(source).filter(|(label, _)| is_version_label(label))?;
            let version = if heading::is_pending(label) {
                None
            } else {
                heading::version(label).map(|at| &label[at])
            };
            let link = Link {
                version,
                start: block.range.start + url.start,
                url: &source[url],
            };
            Some(Definition {
                range: block.range.clone(),
                link,
            })
        })
        .collect()
}

/// The URL in a section's heading: the first that is about its changes, else simply the first.
fn in_heading<'n>(section: &Section<'n>, version: Option<&'n str>) -> Option<Link<'n>> {
    let source = section.source(section.heading);
    if !source.contains('/') {
        return None;
    }
    let links: Vec<Link> = pattern!(r#"\]\(\s*<?([^\s)>]+)|(https?://[^\s)>"\]]+)"#)
        .captures_iter(source)
        .filter_map(|found| found.get(1).or(found.get(2)))
        .map(|url| Link {
            version,
            url: url.as_str(),
            start: section.heading.range.start + url.start(),
        })
        .collect();
    let is_about_changes = |link: &&Link| {
        version.is_some_and(|version| link.url.contains(version))
            || Comparison::parse(link.url).is_some()
    };
    (links.iter().find(is_about_changes).or(links.first())).copied()
}

/// The label that `title` refers to, as in `[1.0.0]`, `[1.0.0][]` or `[1.0.0][v1.0.0]`.
fn reference_label(title: &str) -> Option<&str> {
    let found = pattern!(r"\[([^\]]+)\](?:\[([^\]]+)\]|$|[^(])").captures(title)?;
    Some(found.get(2).or(found.get(1))?.as_str())
}

fn url_range(link: &Link) -> Range<usize> {
    link.start..link.start + link.url.len()
}
