//! One section of a notes file.

use std::ops::Range;

use crate::blocks::{Block, Kind};
use crate::heading;

/// A heading and the content under it.
#[derive(Debug, Clone, Copy)]
pub struct Section<'n> {
    pub(crate) text: &'n str,
    pub(crate) heading: &'n Block,
    pub(crate) blocks: &'n [Block],
    /// The first block after the section, not counting comments and rules.
    pub(crate) next: Option<&'n Block>,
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

    /// The range from the end of the heading to the end of the body.
    pub(crate) fn under_heading(&self) -> Range<usize> {
        self.heading.range.end..self.body_range().end
    }

    /// The spacing between the heading and the body.
    pub(crate) fn spacing_after_heading(&self) -> &'n str {
        match self.blocks.first() {
            Some(first) => &self.text[self.heading.range.end..first.range.start],
            None => "\n\n",
        }
    }

    /// The spacing or rule between this section and the next.
    pub(crate) fn separator(&self) -> &'n str {
        if let Some(next) = self.next
            && matches!(next.kind, Kind::Heading(_))
        {
            let gap = &self.text[self.body_range().end..next.range.start];
            let has_blank_line = gap.matches('\n').count() > 1;
            if has_blank_line && !gap.contains(['<', '[']) {
                return gap;
            }
        }
        "\n\n"
    }
}
