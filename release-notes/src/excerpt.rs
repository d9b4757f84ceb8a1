//! Adds to an excerpt the link and footnote definitions that it needs outside its file.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use pulldown_cmark::{BrokenLink, Event, Options, Parser, Tag};

use crate::preprocess::preprocess;

/// Returns `excerpt`, followed by the definitions that it uses from `file`.
///
/// `target` is the text into which the excerpt will be inserted. Its definitions are not repeated.
pub fn with_definitions(excerpt: &str, file: &str, target: &str) -> String {
    let mut text = excerpt.to_owned();
    if !excerpt.contains('[') || !file.contains("]:") {
        return text;
    }
    let line_end = if excerpt.contains("\r\n") {
        "\r\n"
    } else {
        "\n"
    };
    let file = file.trim_start_matches('\u{feff}');
    let target = target.trim_start_matches('\u{feff}');
    for footnote in missing_footnotes(excerpt, file, target) {
        text += &format!("{line_end}{line_end}{footnote}");
    }
    let links = missing_links(&text, file, target);
    if !links.is_empty() {
        text += &format!("{line_end}{line_end}{}", links.join(line_end));
    }
    text
}

/// Returns the link definitions from `file` that `excerpt` uses and that neither it nor `target`
/// has. Each is joined into one line.
fn missing_links(excerpt: &str, file: &str, target: &str) -> Vec<String> {
    let excerpt = preprocess(excerpt, usize::MAX);
    let markdown = preprocess(file, usize::MAX);
    let target = preprocess(target, usize::MAX);
    let file_parser = Parser::new_ext(&markdown, Options::ENABLE_TABLES);
    let target_parser = Parser::new_ext(&target, Options::ENABLE_TABLES);
    let mut spans: Vec<Range<usize>> = Vec::new();
    let resolve = |link: BrokenLink| {
        let definition = file_parser.reference_definitions().get(&link.reference)?;
        if target_parser
            .reference_definitions()
            .get(&link.reference)
            .is_none()
        {
            spans.push(definition.span.clone());
        }
        Some(("".into(), "".into()))
    };
    // The parser calls `resolve` for each undefined link as it runs. Its events are not needed.
    for _event in
        Parser::new_with_broken_link_callback(&excerpt, Options::ENABLE_TABLES, Some(resolve))
    {}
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

/// Returns the footnotes from `file` that `excerpt` uses and that neither it nor `target` has.
fn missing_footnotes<'f>(excerpt: &str, file: &'f str, target: &str) -> Vec<&'f str> {
    if !excerpt.contains("[^") {
        return Vec::new();
    }
    let mut available = footnotes(file);
    let defined: HashSet<String> = footnotes(excerpt)
        .into_keys()
        .chain(footnotes(target).into_keys())
        .collect();
    // With the old syntax, the parser also reports a reference that has no definition.
    let markdown = preprocess(excerpt, usize::MAX);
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
    let markdown = preprocess(text, usize::MAX);
    let mut found = HashMap::new();
    let mut previous_end = 0;
    for (event, range) in Parser::new_ext(&markdown, Options::ENABLE_FOOTNOTES).into_offset_iter() {
        if let Event::Start(Tag::FootnoteDefinition(label)) = event
            && range.start >= previous_end
        {
            previous_end = range.end;
            found
                .entry(label.to_lowercase())
                .or_insert(text[range].trim_end());
        }
    }
    found
}
