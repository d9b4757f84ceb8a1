//! Keep a Changelog's links from each version to its comparison or tag.

use std::ops::Range;

use crate::blocks::Kind;
use crate::notes::Edit;
use crate::{Notes, Release, heading, pattern};

/// A definition such as `[1.1.0]: https://example.org/compare/v1.0.0...v1.1.0`.
struct Link<'n> {
    range: Range<usize>,
    label: &'n str,
    url: &'n str,
    url_start: usize,
}

pub fn is_version_link(definition: &str) -> bool {
    split(definition).is_some_and(|(label, _)| heading::is_pending(label) || is_version(label))
}

fn is_version(label: &str) -> bool {
    heading::version(label).is_some_and(|at| at.start <= 1 && at.end == label.len())
}

fn split(definition: &str) -> Option<(&str, Range<usize>)> {
    let found = pattern!(r"^\s*\[([^\]]+)\]:\s*<?([^\s>]+)").captures(definition)?;
    Some((found.get(1)?.as_str(), found.get(2)?.range()))
}

/// Where the two ends of a comparison stand in a URL.
fn ends(url: &str) -> Option<(Range<usize>, Range<usize>)> {
    let found = pattern!(r"/compare/(.+?)\.{2,3}([^?#)\s]+)").captures(url)?;
    Some((found.get(1)?.range(), found.get(2)?.range()))
}

fn compare(url: &str, from: Option<&str>, to: Option<&str>) -> Option<String> {
    let (old_from, old_to) = ends(url)?;
    let mut url = url.to_owned();
    if let Some(to) = to {
        url.replace_range(old_to, to);
    }
    if let Some(from) = from {
        url.replace_range(old_from, from);
    }
    Some(url)
}

/// The link of the release that follows the one which `url` is about.
pub fn following(url: &str, old_version: &str, release: &Release) -> String {
    let previous = ends(url).map(|(_, to)| &url[to]);
    compare(url, previous, Some(&release.tag))
        .unwrap_or_else(|| url.replace(old_version, &release.version))
}

/// `text`, with a comparison in it now starting at the tag of `release`.
pub fn since(text: &str, release: &Release) -> String {
    compare(text, Some(&release.tag), None).unwrap_or_else(|| text.to_owned())
}

/// Whether the pending section keeps its link or hands it to the release.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PendingLink {
    HandedOver,
    Kept,
}

/// The edits that give `release`, headed `title`, its place in the chain of links.
pub fn edits(notes: &Notes, release: &Release, title: &str, pending: PendingLink) -> Vec<Edit> {
    let links = version_links(notes);
    let label = pattern!(r"\[([^\]]+)\](?:$|[^(])").captures(title);
    let label = label
        .as_ref()
        .and_then(|found| found.get(1))
        .map(|label| label.as_str());
    let define = |url: String| label.map(|label| format!("[{label}]: {url}"));
    let own = heading::numbers(&release.version);
    let numbers =
        |link: &Link| heading::version(link.label).map(|at| heading::numbers(&link.label[at]));
    let released = || links.iter().filter(|link| !heading::is_pending(link.label));
    let newer = released().filter(|link| numbers(link).is_some_and(|n| n > own));
    let older = released().filter(|link| numbers(link).is_some_and(|n| n < own));
    let unreleased = links.iter().find(|link| heading::is_pending(link.label));
    let above = newer.min_by_key(|link| numbers(link));
    let below = older.max_by_key(|link| numbers(link));
    let like = |link: &Link| {
        let old = heading::version(link.label).map_or("", |at| &link.label[at]);
        following(link.url, old, release)
    };

    let Some(next) = above.or(unreleased) else {
        let before = |link: &Link| link.range.start..link.range.start;
        let edit = below.and_then(|link| Some((before(link), define(like(link))? + "\n")));
        return edit.into_iter().collect();
    };
    let url = compare(next.url, None, Some(&release.tag))
        .or_else(|| below.or(above).map(like))
        .unwrap_or_else(|| next.url.replace("HEAD", &release.tag));
    let definition = define(url);
    if above.is_none() && pending == PendingLink::HandedOver {
        return definition
            .map(|text| (next.range.clone(), text))
            .into_iter()
            .collect();
    }
    let mut edits = vec![(
        next.url_start..next.url_start + next.url.len(),
        since(next.url, release),
    )];
    edits.extend(definition.map(|text| (next.range.end..next.range.end, format!("\n{text}"))));
    edits
}

/// Whether the pending section's heading is a link by reference.
pub fn pending_is_linked(notes: &Notes) -> bool {
    version_links(notes)
        .iter()
        .any(|link| heading::is_pending(link.label))
}

fn version_links<'n>(notes: &'n Notes) -> Vec<Link<'n>> {
    let definitions = notes
        .blocks
        .iter()
        .filter(|block| block.kind == Kind::Definition);
    definitions
        .filter(|block| is_version_link(&notes.text[block.range.clone()]))
        .filter_map(|block| {
            let source = &notes.text[block.range.clone()];
            let (label, url) = split(source)?;
            Some(Link {
                range: block.range.clone(),
                label,
                url_start: block.range.start + url.start,
                url: &source[url],
            })
        })
        .collect()
}
