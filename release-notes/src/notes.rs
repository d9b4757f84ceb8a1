//! A notes file as sections: one pending, the others released.

use std::borrow::Cow;
use std::ops::Range;

use crate::blocks::{self, Block, Kind};
use crate::{Error, heading, links};

/// Beyond this offset a file is most likely old releases.
const SKIM_FROM: usize = 16 << 10;

/// A parsed release notes file. Any text parses; [`Notes::check`] says what is wrong with it.
#[derive(Debug, Clone)]
pub struct Notes<'a> {
    pub(crate) text: Cow<'a, str>,
    pub(crate) blocks: Vec<Block>,
    pending: Vec<Span>,
    released: Vec<Span>,
    /// Lines end in a lone CR. `text` then holds LF in its place.
    classic_mac: bool,
    /// The first line that is nested past the limit.
    pub(crate) too_deep: Option<usize>,
}

/// The indexes of a section's heading and of the blocks under it.
#[derive(Debug, Clone)]
struct Span {
    heading: usize,
    body: Range<usize>,
}

/// A heading and what stands under it.
#[derive(Debug, Clone, Copy)]
pub struct Section<'n> {
    pub(crate) text: &'n str,
    pub(crate) heading: &'n Block,
    pub(crate) blocks: &'n [Block],
    pub(crate) next: Option<&'n Block>,
}

/// Text that replaces a range of the file.
pub(crate) type Edit = (Range<usize>, String);

impl<'a> Notes<'a> {
    /// Parses notes. A leading byte-order mark and any kind of line end are accepted and kept.
    pub fn parse(text: &'a str) -> Self {
        let classic_mac = !text.contains('\n') && text.contains('\r');
        let text = match classic_mac {
            true => Cow::Owned(text.replace('\r', "\n")),
            false => Cow::Borrowed(text),
        };
        let mut document = blocks::parse(&text, SKIM_FROM);
        let (pending, released) = find_sections(&text, &document.blocks);
        // Only the pending section's items are ever read as words.
        let reaches_far = |span: &Span| document.blocks[span.body.end - 1].range.end > SKIM_FROM;
        if pending.iter().any(reaches_far) {
            document = blocks::parse(&text, usize::MAX);
        }
        Self {
            text,
            blocks: document.blocks,
            too_deep: document.too_deep,
            pending,
            released,
            classic_mac,
        }
    }

    /// Fails if the notes are nested more deeply than [`MAX_NESTING`](crate::MAX_NESTING).
    ///
    /// Their sections can still be read, but they cannot be finalised or merged.
    pub fn check_nesting(&self) -> Result<(), Error> {
        match self.too_deep {
            Some(line) => Err(Error::TooDeep { line }),
            None => Ok(()),
        }
    }

    /// The section of changes that are not released yet.
    pub fn pending(&self) -> Option<Section<'_>> {
        self.pending_sections().next()
    }

    /// The sections of released versions, in the file's order.
    pub fn releases(&self) -> impl Iterator<Item = Section<'_>> {
        self.released.iter().map(|span| self.section(span))
    }

    pub(crate) fn pending_sections(&self) -> impl Iterator<Item = Section<'_>> {
        self.pending.iter().map(|span| self.section(span))
    }

    /// The pending section of notes that can be released.
    pub(crate) fn releasable(&self) -> Result<Section<'_>, Error> {
        self.check_nesting()?;
        self.pending().ok_or(Error::NoPendingSection)
    }

    pub(crate) fn only_pending(&self) -> Result<Section<'_>, Error> {
        match self.pending_sections().nth(1) {
            Some(second) => Err(Error::DuplicatePendingSection {
                line: second.line(),
            }),
            None => self.releasable(),
        }
    }

    /// The release whose style a new one follows. Most files put it first, some last.
    pub(crate) fn latest_release(&self) -> Option<Section<'_>> {
        let start = self
            .pending()
            .map_or(0, |pending| pending.heading.range.start);
        let below = self
            .releases()
            .find(|release| release.heading.range.start >= start);
        below.or_else(|| self.releases().last())
    }

    fn section(&self, span: &Span) -> Section<'_> {
        let after = self.blocks[span.body.end..].iter();
        Section {
            text: &self.text,
            heading: &self.blocks[span.heading],
            blocks: &self.blocks[span.body.clone()],
            next: after.into_iter().find(|block| block.kind != Kind::Markup),
        }
    }

    /// The file with `edits` made. They must not overlap.
    pub(crate) fn edited(&self, mut edits: Vec<Edit>) -> String {
        edits.sort_by_key(|(range, _)| (range.start, range.end));
        let line_end = self.line_end();
        let mut result = String::with_capacity(self.text.len() + 256);
        let mut at = 0;
        for (range, replacement) in edits {
            result += &self.text[at..range.start];
            result += &replacement.replace("\r\n", "\n").replace('\n', line_end);
            at = range.end;
        }
        result += &self.text[at..];
        if self.classic_mac {
            result.replace('\n', "\r")
        } else {
            result
        }
    }

    fn line_end(&self) -> &'static str {
        let from = self
            .pending()
            .map_or(0, |pending| pending.heading.range.start);
        match self.text[from..]
            .find('\n')
            .map(|at| from + at)
            .or_else(|| self.text.find('\n'))
        {
            Some(at) if self.text[..at].ends_with('\r') => "\r\n",
            _ => "\n",
        }
    }
}

fn find_sections(text: &str, blocks: &[Block]) -> (Vec<Span>, Vec<Span>) {
    let headings: Vec<(usize, u8)> = (blocks.iter().enumerate())
        .filter_map(|(index, block)| match block.kind {
            Kind::Heading(level) => Some((index, level)),
            _ => None,
        })
        .collect();
    let (mut pending, mut released) = (Vec::new(), Vec::new());
    let mut ranks_of_releases = Vec::new();
    for &(index, level) in &headings {
        if !ranks_of_releases.contains(&level) && heading::version(blocks[index].words()).is_some()
        {
            ranks_of_releases.push(level);
        }
    }
    let mut inside = 0;
    for (position, &(index, level)) in headings.iter().enumerate() {
        if index < inside {
            continue;
        }
        let words = blocks[index].words();
        let later = &headings[position + 1..];
        // Where releases stand at this rank, a lower heading is seldom another.
        let is_their_rank = ranks_of_releases.contains(&level);
        let end = (later.iter())
            .find(|&&(next, rank)| {
                rank <= level || opens_a_section(blocks[next].words(), is_their_rank)
            })
            .map_or(blocks.len(), |&(next, _)| next);
        // A title such as `# Widget 2.0` holds the sections; it is not one of them.
        let is_title = later.first().is_some_and(|&(next, rank)| {
            rank > level && next == end && !starts_with_version(words)
        });
        let span = Span {
            heading: index,
            body: index + 1..body_end(text, blocks, index + 1..end),
        };
        if heading::is_pending(words) {
            pending.push(span);
        } else if heading::version(words).is_some() && !is_title {
            released.push(span);
        } else {
            continue;
        }
        inside = end;
    }
    (pending, released)
}

/// Whether a heading starts a section even though it is of a lower rank than the one before.
fn opens_a_section(words: &str, is_unlikely: bool) -> bool {
    (starts_with_version(words) && !heading::is_about_a_version(words, is_unlikely))
        || (heading::is_pending(words) && words.to_lowercase().contains("releas"))
}

fn starts_with_version(words: &str) -> bool {
    let words = words.trim_start_matches(['[', 'v']);
    words.starts_with(|c: char| c.is_ascii_digit())
        && heading::version(words)
            .is_some_and(|at| at.start == 0 && words[at].matches('.').count() >= 2)
}

/// Leaves out what only happens to follow the section: version links, markers and rules.
fn body_end(text: &str, blocks: &[Block], body: Range<usize>) -> usize {
    let is_content = |block: &Block| !matches!(block.kind, Kind::Definition | Kind::Markup);
    let tail = (blocks[body.clone()].iter().rposition(is_content))
        .map_or(body.start, |last| body.start + last + 1);
    let own = blocks[tail..body.end].iter().take_while(|block| {
        block.kind == Kind::Definition && !links::is_version_link(&text[block.range.clone()])
    });
    tail + own.count()
}

impl<'n> Section<'n> {
    /// The line of the heading, counted from 1.
    pub fn line(&self) -> usize {
        self.heading.line
    }

    /// The heading as written, without its `#` marks or underline.
    pub fn title(&self) -> &'n str {
        let source = self.source(self.heading);
        &source[heading::title(source)]
    }

    /// The version that the heading names.
    pub fn version(&self) -> Option<&'n str> {
        let words = self.heading.words();
        heading::version(words).map(|at| &words[at])
    }

    /// The Markdown under the heading, without blank lines around it.
    pub fn body(&self) -> &'n str {
        &self.text[self.body_range()]
    }

    /// How many top-level list items the section has, placeholders included.
    pub fn items(&self) -> usize {
        self.blocks
            .iter()
            .filter(|block| block.kind == Kind::Item)
            .count()
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &'n Block> + use<'n> {
        self.blocks.iter().filter(|block| block.is_entry())
    }

    pub(crate) fn source(&self, block: &Block) -> &'n str {
        &self.text[block.range.clone()]
    }

    pub(crate) fn body_range(&self) -> Range<usize> {
        let end = self.blocks.last().unwrap_or(self.heading).range.end;
        self.blocks.first().map_or(end, |first| first.range.start)..end
    }

    /// All that follows the heading, up to the end of the body.
    pub(crate) fn under_heading(&self) -> Range<usize> {
        self.heading.range.end..self.body_range().end
    }

    /// The spacing between the heading and the body.
    pub(crate) fn lead(&self) -> &'n str {
        match self.blocks.first() {
            Some(first) => &self.text[self.heading.range.end..first.range.start],
            None => "\n\n",
        }
    }

    /// The spacing, or rule, that parts this section from the next.
    pub(crate) fn separator(&self) -> &'n str {
        let gap = (self.next)
            .filter(|next| matches!(next.kind, Kind::Heading(_)))
            .map(|next| &self.text[self.body_range().end..next.range.start]);
        gap.filter(|gap| gap.matches('\n').count() > 1 && !gap.contains(['<', '[']))
            .unwrap_or("\n\n")
    }
}
