//! Turning the pending section into a release, and opening the next one.

use jiff::civil::Date;

use crate::links::{Links, PendingLink};
use crate::{Error, Notes, Section, heading};

pub(crate) const PLACEHOLDER: &str = "- TBD";

/// The release that a pending section becomes.
#[derive(Debug, Clone)]
pub struct Release {
    name: String,
    pub(crate) version: String,
    pub(crate) tag: String,
    pub(crate) date: Date,
    template: Option<String>,
}

impl Release {
    /// A release of the project `name`, tagged `v{version}`.
    pub fn new(name: &str, version: &str, date: Date) -> Self {
        Self {
            name: name.to_owned(),
            version: version.to_owned(),
            tag: format!("v{version}"),
            date,
            template: None,
        }
    }

    /// Sets the tag that comparison links use.
    #[must_use]
    pub fn tag(mut self, tag: &str) -> Self {
        tag.clone_into(&mut self.tag);
        self
    }

    /// Sets the heading's text, with `{name}`, `{version}`, `{tag}` and `{date}` filled in.
    ///
    /// Without one, the heading follows the style of the file's latest release, else it is
    /// `{name} {version} ({date})`.
    #[must_use]
    pub fn heading(mut self, template: &str) -> Self {
        self.template = Some(template.to_owned());
        self
    }

    fn fill(&self, template: &str) -> String {
        template
            .replace("{version}", &self.version)
            .replace("{tag}", &self.tag)
            .replace("{date}", &self.date.to_string())
            .replace("{name}", &self.name)
    }
}

impl Notes<'_> {
    /// The notes with the pending heading, and its link, changed to those of `release`.
    pub fn finalise(&self, release: &Release) -> Result<String, Error> {
        let pending = self.releasable()?;
        let title = self.released_title(release);
        let mut edits = Links::of(self, release).definition_edits(&title, PendingLink::HandedOver);
        edits.push((
            pending.heading.range.clone(),
            released_heading(&pending, &title),
        ));
        Ok(self.edited(edits))
    }

    /// The notes as [`finalise`](Self::finalise) leaves them, under a new pending section.
    ///
    /// The new section repeats the pending heading, over `- TBD`.
    pub fn reopen(&self, release: &Release) -> Result<String, Error> {
        let pending = self.releasable()?;
        let title = self.released_title(release);
        let links = Links::of(self, release);
        let mut edits = links.definition_edits(&title, PendingLink::Kept);
        let next = links.reopened_heading(&pending);
        let next = format!("{next}{}{PLACEHOLDER}", pending.lead());
        let released = released_heading(&pending, &title);
        if self.lists_oldest_first() {
            let end = pending.body_range().end;
            edits.push((pending.heading.range.clone(), released));
            edits.push((end..end, format!("\n\n{next}")));
        } else {
            let separator = pending.separator();
            edits.push((
                pending.heading.range.clone(),
                format!("{next}{separator}{released}"),
            ));
        }
        Ok(self.edited(edits))
    }

    pub(crate) fn lists_oldest_first(&self) -> bool {
        let below = |pending: Section, latest: Section| latest.line() < pending.line();
        let dated = |latest: Section| {
            latest
                .version()
                .is_some_and(|v| v.matches('.').count() >= 2)
        };
        matches!((self.pending(), self.latest_release()),
            (Some(pending), Some(latest))
                if below(pending, latest) && latest.heading.kind == pending.heading.kind && dated(latest))
    }

    pub(crate) fn released_title(&self, release: &Release) -> String {
        if let Some(template) = &release.template {
            return release.fill(template);
        }
        let links = Links::of(self, release);
        let url = links.heading_url();
        let styled = (self.latest_release())
            .and_then(|latest| heading::styled_like(latest.title(), release, url.as_deref()));
        styled.unwrap_or_else(|| match url {
            _ if links.pending_is_defined() => release.fill("[{version}] - {date}"),
            Some(url) => format!("[{}]({url}) - {}", release.version, release.date),
            None => release.fill("{name} {version} ({date})"),
        })
    }
}

pub(crate) fn released_heading(pending: &Section, title: &str) -> String {
    heading::retitle(pending.source(pending.heading), title)
}
