//! Small XML documents, such as POMs, read whole and with positions.

use std::borrow::Cow;

use roxmltree::{Document, Node, ParsingOptions};
use shipway_pipeline::text::Text;
use shipway_pipeline::{Problem, Result};

use crate::pattern;

/// Decodes by the byte-order mark or the XML declaration.
pub fn decode(file: &str, bytes: &[u8]) -> Result<Text> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declared = pattern!(r#"^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)"#)
        .captures(&head)
        .map(|found| found[1].to_lowercase());
    // Maven puts up with a stray legacy byte in a file that claims to be Unicode.
    Text::decode(
        file,
        bytes,
        declared
            .as_deref()
            .filter(|label| !label.starts_with("utf")),
    )
}

/// `text` with each position unchanged, but without the HTML entities that only Maven accepts.
pub fn without_html_entities(text: &str) -> Cow<'_, str> {
    pattern!(r"&([A-Za-z][A-Za-z0-9]*);").replace_all(text, |found: &regex::Captures| match &found
        [1]
    {
        "amp" | "lt" | "gt" | "quot" | "apos" => found[0].to_owned(),
        _ => "_".repeat(found[0].len()),
    })
}

pub fn parse<'t>(file: &str, text: &'t str) -> Result<Document<'t>> {
    Document::parse_with_options(
        text,
        ParsingOptions {
            allow_dtd: true,
            ..ParsingOptions::default()
        },
    )
    .map_err(|error| {
        Problem::usage(format!("this is not well-formed XML: {error}"))
            .at(file, error.pos().row as usize)
            .hint("correct it")
    })
}

pub fn children<'a, 't>(node: Node<'a, 't>, name: &str) -> impl Iterator<Item = Node<'a, 't>> {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

/// The element at a `/`-separated path of names under `node`.
pub fn find<'a, 't>(node: Node<'a, 't>, path: &str) -> Option<Node<'a, 't>> {
    path.split('/')
        .try_fold(node, |node, name| children(node, name).next())
}

/// The first text in an element that is not only spacing.
pub fn text_node<'a, 't>(element: Node<'a, 't>) -> Option<Node<'a, 't>> {
    element
        .children()
        .find(|child| child.is_text() && child.text().is_some_and(|text| !text.trim().is_empty()))
}

pub fn text<'a>(node: Node<'a, '_>, path: &str) -> Option<&'a str> {
    text_node(find(node, path)?)?.text().map(str::trim)
}

pub fn escape(text: &str) -> Cow<'_, str> {
    quick_xml::escape::escape(text)
}
