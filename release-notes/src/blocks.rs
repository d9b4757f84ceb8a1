//! Cuts a CommonMark document into its top-level blocks.

use std::ops::Range;

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

use crate::{MAX_NESTING, pattern};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Heading(u8),
    /// A paragraph such as `Fixes:` that introduces a list.
    Label,
    Item,
    /// A paragraph, code block, table or quotation.
    Prose,
    /// A link reference definition.
    Definition,
    /// A comment, anchor or rule: nothing that tells of a change.
    Markup,
}

pub struct Document {
    pub blocks: Vec<Block>,
    /// The first line that is nested past the limit.
    pub too_deep: Option<usize>,
}

#[derive(Debug, Clone)]
pub struct Block {
    pub kind: Kind,
    /// Whole lines, without the last line end.
    pub range: Range<usize>,
    /// The line on which it starts, counted from 1.
    pub line: usize,
    /// The words of the block itself, then those of each item nested in it.
    pub phrases: Vec<Phrase>,
}

/// Text as a reader sees it, without markup.
#[derive(Debug, Clone, Default)]
pub struct Phrase {
    pub start: usize,
    pub line: usize,
    pub words: String,
    pub has_code: bool,
}

impl Block {
    pub fn is_entry(&self) -> bool {
        matches!(self.kind, Kind::Item | Kind::Prose)
    }

    /// How deeply this block groups those after it: headings by level, labels below them all.
    pub fn group_rank(&self) -> Option<u8> {
        match self.kind {
            Kind::Heading(level) => Some(level),
            Kind::Label => Some(7),
            _ => None,
        }
    }

    /// Whether it is a heading or label that may tell of a change itself, like `**Needs Java 17**`.
    pub fn is_notice(&self) -> bool {
        let only_groups = pattern!(
            r"(?i)^\W*((add(ed|itions)|change[ds]|deprecat(ed|ions)|remov(ed|als)|(bug ?)?fix(e[ds])?|improve(d|ments)|enhancements|breaking|bugs|features?|new|security|doc(s|umentation)|performance|dependencies|internal|misc(ellaneous)?|other|chores?|highlights|minor|major|patch|tests|build|ci|refactoring|and)\b\W*)+$"
        );
        self.group_rank().is_some() && !only_groups.is_match(self.words())
    }

    pub fn words(&self) -> &str {
        self.phrases.first().map_or("", |phrase| &phrase.words)
    }
}

/// The words of list items after the offset `skim_from` are not to be relied on.
pub fn parse(text: &str, skim_from: usize) -> Document {
    let mark = text.len() - text.trim_start_matches('\u{feff}').len();
    let mut blocks = Vec::new();
    let mut covered = mark;
    let content = content_blocks(text, mark, skim_from);
    for mut block in content.blocks {
        // An item that starts on its parent's line, as in `- - a`, cannot reach back before it.
        block.range.start = block.range.start.max(covered).min(block.range.end);
        blocks.extend(definitions(text, covered..block.range.start));
        covered = block.range.end.max(covered);
        blocks.push(block);
    }
    blocks.extend(definitions(text, covered..text.len()));
    mark_labels(text, &mut blocks);
    number_lines(text, &mut blocks);
    Document { blocks, ..content }
}

fn count_line_ends(text: &[u8]) -> usize {
    text.iter().filter(|&&byte| byte == b'\n').count()
}

/// Sets the line of each block and phrase, in one pass over the text.
fn number_lines(text: &str, blocks: &mut [Block]) {
    let text = text.as_bytes();
    let mut line = 1;
    let mut counted = 0;
    let mut line_at = |offset: usize| {
        if offset >= counted {
            line += count_line_ends(&text[counted..offset]);
        } else {
            line -= count_line_ends(&text[offset..counted]);
        }
        counted = offset;
        line
    };
    for block in blocks {
        block.line = line_at(block.range.start);
        for phrase in &mut block.phrases {
            phrase.line = line_at(phrase.start);
        }
    }
}

/// Whether an element counts towards the nesting limit.
fn nests(element: TagEnd) -> bool {
    matches!(
        element,
        TagEnd::Item
            | TagEnd::BlockQuote(_)
            | TagEnd::Emphasis
            | TagEnd::Strong
            | TagEnd::Link
            | TagEnd::Image
    )
}

/// The blocks other than definitions, without their lines.
fn content_blocks(text: &str, mark: usize, skim_from: usize) -> Document {
    let mut blocks: Vec<Block> = Vec::new();
    let mut too_deep = None;
    let mut nesting = 0;
    let mut depth = 0;
    let mut in_list = false;
    let markdown = crate::source::prepared(&text[mark..], skim_from);
    for (event, range) in Parser::new_ext(&markdown, Options::ENABLE_TABLES).into_offset_iter() {
        let range = range.start + mark..range.end + mark;
        let kind = match &event {
            Event::Start(Tag::List(_)) if depth == 0 => {
                in_list = true;
                continue;
            }
            Event::End(TagEnd::List(_)) if depth == 0 => {
                in_list = false;
                continue;
            }
            _ if depth > 0 => None,
            Event::Start(Tag::Heading { .. }) if text[range.clone()].contains("\n~~~") => {
                Some(Kind::Heading(3))
            }
            Event::Start(Tag::Heading { level, .. }) => Some(Kind::Heading(*level as u8)),
            Event::Start(Tag::Item) if in_list => Some(Kind::Item),
            Event::Start(Tag::HtmlBlock) if !has_visible_text(&text[range.clone()]) => {
                Some(Kind::Markup)
            }
            Event::Rule => Some(Kind::Markup),
            _ => Some(Kind::Prose),
        };
        if let Some(kind) = kind {
            blocks.push(Block {
                kind,
                range: whole_lines(text, mark, range.clone(), kind),
                line: 0,
                phrases: Vec::new(),
            });
        }
        if let Some(block) = blocks.last_mut() {
            if kind.is_some() || matches!(event, Event::Start(Tag::Item)) {
                // Most blocks have one phrase, of one line.
                block
                    .phrases
                    .reserve_exact(usize::from(block.phrases.is_empty()));
                block.phrases.push(Phrase {
                    start: range.start,
                    words: String::with_capacity(range.len().min(80)),
                    ..Phrase::default()
                });
            }
            if let Some(phrase) = block.phrases.last_mut() {
                phrase.read(&event);
            }
        }
        match event {
            Event::Start(element) => {
                depth += 1;
                nesting += usize::from(nests(element.to_end()));
            }
            Event::End(element) => {
                depth -= 1;
                nesting -= usize::from(nests(element));
            }
            _ => {}
        }
        if nesting > MAX_NESTING && too_deep.is_none() {
            too_deep = Some(count_line_ends(&text.as_bytes()[..range.start]) + 1);
        }
    }
    Document { blocks, too_deep }
}

impl Phrase {
    fn read(&mut self, event: &Event) {
        match event {
            Event::Text(words) => self.words.push_str(words),
            Event::Html(html) if has_visible_text(html) => self.words.push_str(html),
            Event::Code(code) => {
                self.words.push_str(code);
                self.has_code = true;
            }
            Event::Start(Tag::CodeBlock(_) | Tag::Image { .. }) => self.has_code = true,
            Event::SoftBreak | Event::HardBreak | Event::End(TagEnd::Paragraph) => {
                self.words.push(' ');
            }
            _ => {}
        }
    }
}

fn has_visible_text(html: &str) -> bool {
    let visible = pattern!(r"(?s)<!--.*?(-->|$)|<[^>]*>").replace_all(html, "");
    !visible.trim().is_empty()
}

fn whole_lines(text: &str, mark: usize, range: Range<usize>, kind: Kind) -> Range<usize> {
    let start = text[..range.start]
        .rfind(['\r', '\n'])
        .map_or(mark, |at| at + 1);
    let mut source = &text[start..range.end];
    // The parser stretches a last item over the definitions that follow its list.
    if kind == Kind::Item
        && source.contains("]:")
        && let Some(found) = pattern!(r"\n[ \t]*\r?\n\[[^\]\n]+\]:").find(source)
    {
        source = &source[..found.start()];
    }
    let last = start + source.trim_end().len();
    let end = text[last..]
        .find(['\r', '\n'])
        .map_or(text.len(), |at| last + at);
    start..end
}

/// The parser reports no event for a definition, so they are what lies between the other blocks.
fn definitions(text: &str, gap: Range<usize>) -> Vec<Block> {
    let mut found: Vec<Block> = Vec::new();
    let mut at = gap.start;
    for line in text[gap].split_inclusive('\n') {
        let range = at..at + line.trim_end_matches(['\r', '\n']).len();
        at += line.len();
        if line.trim().is_empty() {
            continue;
        }
        match found.last_mut() {
            Some(open) if !line.trim_start().starts_with('[') => open.range.end = range.end,
            _ => found.push(Block {
                kind: Kind::Definition,
                range,
                line: 0,
                phrases: Vec::new(),
            }),
        }
    }
    found
}

fn mark_labels(text: &str, blocks: &mut [Block]) {
    for block in blocks.iter_mut().filter(|block| block.kind == Kind::Prose) {
        let source = text[block.range.clone()].trim();
        let words = block.words().trim();
        let has_code = block.phrases.iter().any(|phrase| phrase.has_code);
        let is_bold = source.starts_with("**") && source.ends_with("**");
        if words.is_empty() && !has_code {
            block.kind = Kind::Markup;
        } else if (words.ends_with(':') || is_bold)
            && !has_code
            && words.split_whitespace().count() <= 4
            && !crate::check::is_default_placeholder(words)
        {
            block.kind = Kind::Label;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, rng_seed: proptest::test_runner::RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn skimming_moves_no_block(text in r"((- a|\* b|  |## |\[x\]: |<!\[CDATA\[|<!--|```|> |\|-\||---|)[a `*_\[\]():>|é-]{0,8}\n\n?){1,10}") {
            let shape = |skim_from| Vec::from_iter(super::parse(&text, skim_from).blocks.into_iter().map(|block| (block.kind, block.range)));
            prop_assert_eq!(shape(0), shape(usize::MAX));
        }
    }
}
