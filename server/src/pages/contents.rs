//! Renders a run's release notes, commits, artifacts and definition.

use maud::{Markup, PreEscaped, html};
use pulldown_cmark::{Event, HeadingLevel, Options, Parser, Tag, TagEnd};
use shipway_pipeline::Result;
use shipway_pipeline::definition::Size;
use shipway_pipeline::git::Commit;
use shipway_pipeline::model::artifact::Content;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::store::Store;

use super::parts;
use crate::client::encoded;
use crate::links::path_of;
use crate::outline::Contents;
use crate::services::definition_diff::DefinitionDiff;
use crate::web::Request;

const LISTED_COMMITS: usize = 20;
const ARTIFACTS_PER_PAGE: u32 = 500;

pub fn release(contents: &Contents) -> Markup {
    html! {
        section.card {
            header {
                h2 { "Release notes" }
            }
            @if contents.notes.trim().is_empty() {
                p.empty { "This build has none." }
            } @else {
                div.notes { (markdown(&contents.notes)) }
            }
        }
        (commits(
            &contents.commits_title(),
            &contents.commits,
            contents.has_more_commits,
        ))
    }
}

pub fn commits(title: &str, commits: &[Commit], has_more: bool) -> Markup {
    html! {
        @if !commits.is_empty() {
            section.card {
                header {
                    h2 { (title) }
                }
                ul.commits {
                    @for commit in commits.iter().take(LISTED_COMMITS) {
                        li {
                            code { (commit.id.short()) }
                            span.grow { (commit.subject) }
                            span.quiet { (commit.author) }
                        }
                    }
                    @if has_more || commits.len() > LISTED_COMMITS {
                        li.quiet { "… and earlier ones" }
                    }
                }
            }
        }
    }
}

/// HTML is shown as text, an image as its description, and only http and https links are kept.
fn markdown(text: &str) -> Markup {
    let mut links = Vec::new();
    let events =
        Parser::new_ext(text, Options::ENABLE_STRIKETHROUGH).filter_map(|event| match event {
            Event::Html(text) | Event::InlineHtml(text) => Some(Event::Text(text)),
            Event::Start(Tag::Image { .. }) | Event::End(TagEnd::Image) => None,
            Event::Start(Tag::Link { ref dest_url, .. }) => {
                let is_kept = dest_url.starts_with("https://") || dest_url.starts_with("http://");
                links.push(is_kept);
                is_kept.then_some(event)
            }
            Event::End(TagEnd::Link) => links.pop().unwrap_or_default().then_some(event),
            Event::Start(Tag::Heading { .. }) => Some(Event::Start(Tag::Heading {
                level: HeadingLevel::H3,
                id: None,
                classes: Vec::new(),
                attrs: Vec::new(),
            })),
            Event::End(TagEnd::Heading(_)) => Some(Event::End(TagEnd::Heading(HeadingLevel::H3))),
            other => Some(other),
        });
    let mut page = String::new();
    pulldown_cmark::html::push_html(&mut page, events);
    PreEscaped(page)
}

pub fn artifacts(request: &Request, run: &Run) -> Result<Markup> {
    let mut all = request.server.project.store.artifacts(&run.id)?;
    let (page, skip) = request.page(ARTIFACTS_PER_PAGE)?;
    all.dedup_by(|one, other| one.path == other.path);
    let root = format!("/files/{}/{}", encoded(&run.pipeline), run.number);
    Ok(html! {
        div #artifacts data-live {
            section.card {
                @if run.purged {
                    p.empty { "The artifacts of this run have been purged." }
                } @else if all.is_empty() {
                    p.empty { "This run has no artifacts." }
                } @else {
                    table {
                        thead {
                            tr {
                                th { "Path" }
                                th { "Stage" }
                                th { "Size" }
                            }
                        }
                        tbody {
                            @let on_this_page = all.iter()
                                .skip(skip as usize)
                                .take(ARTIFACTS_PER_PAGE as usize);
                            @for artifact in on_this_page {
                                tr {
                                    td {
                                        @if artifact.file().is_some() {
                                            a href={ (root) "/" (encoded(&artifact.path)) } {
                                                (artifact.path)
                                            }
                                        } @else { (artifact.path) }
                                    }
                                    td.quiet { (artifact.stage) }
                                    td.quiet.figure {
                                        @match &artifact.content {
                                            Content::File { size, .. } => (Size(*size)),
                                            Content::Link { target } => { "→ " (target) }
                                            Content::Folder => "empty folder",
                                        }
                                    }
                                }
                            }
                        }
                    }
                }
            }
            (parts::pager(
                request,
                page,
                all.len() as u64 > skip + u64::from(ARTIFACTS_PER_PAGE),
                ["Back", "More"],
            ))
        }
    })
}

pub fn definition(store: &Store, run: &Run) -> Result<Markup> {
    let DefinitionDiff { file, text, change } = DefinitionDiff::of(run, store)?;
    let kind = |line: &str| match line.as_bytes().first() {
        Some(b'+') => "added",
        Some(b'-') => "removed",
        Some(b'@') => "quiet",
        _ => "kept",
    };
    Ok(html! {
        @if let Some((before, diff)) = change {
            section.card {
                header {
                    h2 {
                        "Change since "
                        a href={ (path_of(&before)) "?tab=definition" } { (before.label()) }
                    }
                }
                @if diff.is_empty() {
                    p.empty { "None." }
                } @else {
                    pre.diff tabindex="0" {
                        @for line in diff.lines() {
                            span class=(kind(line)) { (line) }
                        }
                    }
                }
            }
        }
        section.card {
            header {
                h2 { (file) }
            }
            pre tabindex="0" { (text) }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::markdown;

    #[test]
    fn notes_keep_their_layout_and_cannot_inject_html() {
        let page = markdown("# New\n- <img src=x> [a](javascript:b) ![c](https://e.org/d) [e](https://e.org)\n\n<script>f</script>").0;
        assert_eq!(
            page,
            "<h3>New</h3>\n<ul>\n<li>&lt;img src=x&gt; a c <a href=\"https://e.org\">e</a></li>\n</ul>\n&lt;script&gt;f&lt;/script&gt;"
        );
    }
}
