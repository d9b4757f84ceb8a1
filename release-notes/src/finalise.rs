//! Turns the pending section into a release, and opens the next one.

use crate::document::Document;
use crate::error::Error;
use crate::heading;
use crate::links::{Links, PendingLink};
use crate::placeholder::PLACEHOLDER_ENTRY;
use crate::release::Release;
use crate::section::Section;

pub fn finalise(document: &Document, release: &Release) -> Result<String, Error> {
    let pending = document.releasable()?;
    let title = released_title(document, release);
    let mut edits = Links::of(document, release).definition_edits(&title, PendingLink::Replaced);
    edits.push((
        pending.heading.range.clone(),
        released_heading(&pending, &title),
    ));
    Ok(document.edited(edits))
}

pub fn reopen(document: &Document, release: &Release) -> Result<String, Error> {
    let pending = document.releasable()?;
    let title = released_title(document, release);
    let links = Links::of(document, release);
    let mut edits = links.definition_edits(&title, PendingLink::Kept);
    let new_section = format!(
        "{}{}{PLACEHOLDER_ENTRY}",
        links.reopened_heading(&pending),
        pending.spacing_after_heading()
    );
    let heading_range = pending.heading.range.clone();
    let released = released_heading(&pending, &title);
    if document.lists_oldest_first() {
        let end = pending.body_range().end;
        edits.push((heading_range, released));
        edits.push((end..end, format!("\n\n{new_section}")));
    } else {
        let separator = pending.separator();
        edits.push((heading_range, format!("{new_section}{separator}{released}")));
    }
    Ok(document.edited(edits))
}

/// Returns the title of `release`: from its template, else in the style of the latest release,
/// else in a default style.
pub fn released_title(document: &Document, release: &Release) -> String {
    if let Some(template) = &release.template {
        return release.fill(template);
    }
    let links = Links::of(document, release);
    let url = links.heading_url();
    if let Some(latest) = document.latest_release()
        && let Some(title) = heading::styled_like(latest.title(), release, url.as_deref())
    {
        return title;
    }
    if links.pending_is_defined() {
        return release.fill("[{version}] - {date}");
    }
    match url {
        Some(url) => format!("[{}]({url}) - {}", release.version, release.date),
        None => release.fill("{name} {version} ({date})"),
    }
}

/// Returns the Markdown of the pending heading with `title` as its text.
pub fn released_heading(pending: &Section, title: &str) -> String {
    heading::retitle(pending.source(pending.heading), title)
}
