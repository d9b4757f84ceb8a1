//! Text that is taken out of the file, and the definitions that it needs to stay whole.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use pulldown_cmark::{BrokenLink, Event, Options, Parser, Tag};

use crate::{Notes, source};

impl Notes<'_> {
    /// `excerpt`, followed by the link and footnote definitions that it uses from these notes.
    ///
    /// Use it for text that is shown without the rest of the file, such as a tag's message.
    ///
    /// ```
    /// # use shipway_release_notes::Notes;
    /// let notes = Notes::parse("# Next\n- Fix [it]\n# 1.0.0\n- First\n\n[it]: /it\n");
    /// let pending = notes.pending().expect("a pending section");
    /// assert_eq!(notes.with_definitions(pending.body()), "- Fix [it]\n\n[it]: /it");
    /// ```
    pub fn with_definitions(&self, excerpt: &str) -> String {
        self.with_definitions_not_in(excerpt, "")
    }

    /// Like [`with_definitions`](Self::with_definitions), for an excerpt that goes into `target`.
    pub(crate) fn with_definitions_not_in(&self, excerpt: &str, target: &str) -> String {
        let mut text = excerpt.to_owned();
        if !excerpt.contains('[') || !self.text.contains("]:") {
            return text;
        }
        let line_end = if excerpt.contains("\r\n") {
            "\r\n"
        } else {
            "\n"
        };
        let own = self.text.trim_start_matches('\u{feff}');
        let target = target.trim_start_matches('\u{feff}');
        for footnote in missing_footnotes(excerpt, own, target) {
            text += &format!("{line_end}{line_end}{footnote}");
        }
        let links = missing_links(&text, own, target);
        if !links.is_empty() {
            text += &format!("{line_end}{line_end}{}", links.join(line_end));
        }
        text
    }
}

/// The definitions in `file` of the links that neither `excerpt` nor `target` defines, one a line.
fn missing_links(excerpt: &str, file: &str, target: &str) -> Vec<String> {
    let [excerpt, markdown, target] =
        [excerpt, file, target].map(|text| source::prepared(text, usize::MAX));
    let file_parser = Parser::new_ext(&markdown, Options::ENABLE_TABLES);
    let target_parser = Parser::new_ext(&target, Options::ENABLE_TABLES);
    let mut spans: Vec<Range<usize>> = Vec::new();
    let resolve = |link: BrokenLink| {
        let definition = file_parser.reference_definitions().get(&link.reference)?;
        if (target_parser.reference_definitions().get(&link.reference)).is_none() {
            spans.push(definition.span.clone());
        }
        Some(("".into(), "".into()))
    };
    Parser::new_with_broken_link_callback(&excerpt, Options::ENABLE_TABLES, Some(resolve))
        .for_each(drop);
    spans.sort_by_key(|span| span.start);
    spans.dedup();
    let one_line = |span: Range<usize>| {
        let lines = file[span].lines();
        let parts: Vec<&str> = lines
            .map(|line| line.trim_start_matches([' ', '\t', '>']).trim_end())
            .collect();
        parts.join(" ")
    };
    spans.into_iter().map(one_line).collect()
}

/// The footnotes in `file` that `excerpt` refers to and neither it nor `target` defines.
fn missing_footnotes<'f>(excerpt: &str, file: &'f str, target: &str) -> Vec<&'f str> {
    if !excerpt.contains("[^") {
        return Vec::new();
    }
    let mut available = footnotes(file);
    let defined: HashSet<String> = (footnotes(excerpt).into_keys())
        .chain(footnotes(target).into_keys())
        .collect();
    // With the old syntax, the parser also reports a reference that has no definition.
    let markdown = source::prepared(excerpt, usize::MAX);
    Parser::new_ext(&markdown, Options::ENABLE_OLD_FOOTNOTES)
        .filter_map(|event| match event {
            Event::FootnoteReference(label) => Some(label.to_lowercase()),
            _ => None,
        })
        .filter(|label| !defined.contains(label))
        .filter_map(|label| available.remove(&label))
        .collect()
}

/// The footnotes of `text`, by their labels in lower case.
fn footnotes(text: &str) -> HashMap<String, &str> {
    let markdown = source::prepared(text, usize::MAX);
    let mut found = HashMap::new();
    let mut covered = 0;
    for (event, range) in Parser::new_ext(&markdown, Options::ENABLE_FOOTNOTES).into_offset_iter() {
        if let Event::Start(Tag::FootnoteDefinition(label)) = event
            && range.start >= covered
        {
            covered = range.end;
            found
                .entry(label.to_lowercase())
                .or_insert(text[range].trim_end());
        }
    }
    found
}
