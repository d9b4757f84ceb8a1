//! Reads small XML documents, such as POMs, into a tree that keeps their positions.

use std::borrow::Cow;

use quick_xml::events::Event;
use roxmltree::{Document, Node, ParsingOptions};
use shipway_pipeline::support::text::Text;
use shipway_pipeline::{Problem, Result};

use crate::pattern;

/// The parser is recursive, so deeper elements could overflow the stack.
const MAX_DEPTH: usize = 128;
/// Limits entity expansion, which is estimated as the DOCTYPE's length times the number of
/// references.
const MAX_ENTITY_TEXT: usize = 1 << 20;

/// Decodes a file in the encoding that its byte-order mark or XML declaration names.
pub fn decode(file: &str, bytes: &[u8]) -> Result<Text> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declared = pattern!(r#"^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)"#)
        .captures(&head)
        .map(|found| found[1].to_lowercase());
    // Maven tolerates stray legacy bytes in a file that claims to be Unicode, so ignore that claim.
    let encoding = declared.filter(|label| !label.starts_with("utf"));
    Text::decode(file, bytes, encoding.as_deref())
}

/// Replaces the HTML entities that only Maven accepts with underscores, so that offsets stay valid.
pub fn without_html_entities(text: &str) -> Cow<'_, str> {
    let entity = pattern!(r"&([A-Za-z][A-Za-z0-9]*);");
    entity.replace_all(text, |found: &regex::Captures| match &found[1] {
        "amp" | "lt" | "gt" | "quot" | "apos" => found[0].to_owned(),
        _ => "_".repeat(found[0].len()),
    })
}

pub fn parse<'t>(file: &str, text: &'t str) -> Result<Document<'t>> {
    check_limits(file, text)?;
    Document::parse_with_options(
        text,
        ParsingOptions {
            allow_dtd: true,
            ..ParsingOptions::default()
        },
    )
    .map_err(|error| malformed(&error).at(file, error.pos().row as usize))
}

fn malformed(error: &dyn std::error::Error) -> Problem {
    Problem::usage(format!("this is not well-formed XML: {error}")).hint("correct it")
}

fn check_limits(file: &str, text: &str) -> Result<()> {
    let mut reader = quick_xml::Reader::from_str(text);
    reader.config_mut().allow_dangling_amp = true;
    let line = |offset: u64| {
        let before = text.bytes().take(offset as usize);
        before.filter(|&byte| byte == b'\n').count() + 1
    };
    let mut depth = 0_usize;
    loop {
        match reader.read_event() {
            Ok(Event::Eof) => return Ok(()),
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(Event::DocType(declarations)) if declarations.contains(&b'<') => {
                // An entity may hold elements, so each tag in one counts as a level.
                depth += declarations.iter().filter(|&&byte| byte == b'<').count();
                let references = text.matches('&').count();
                if declarations.len().saturating_mul(references) > MAX_ENTITY_TEXT {
                    return Err(Problem::usage(
                        "its entities may expand beyond the limit of 1 MiB",
                    )
                    .at(file, line(reader.buffer_position()))
                    .hint("write their text in place"));
                }
            }
            Ok(_) => {}
            Err(error) => return Err(malformed(&error).at(file, line(reader.error_position()))),
        }
        if depth > MAX_DEPTH {
            let message = format!("elements are nested beyond the limit of {MAX_DEPTH} levels");
            return Err(Problem::usage(message)
                .at(file, line(reader.buffer_position()))
                .hint("flatten them"));
        }
    }
}

pub fn children<'a, 't>(node: Node<'a, 't>, name: &str) -> impl Iterator<Item = Node<'a, 't>> {
    node.children()
        .filter(move |child| child.tag_name().name() == name)
}

/// Returns the element at a `/`-separated path of names under `node`.
pub fn find<'a, 't>(node: Node<'a, 't>, path: &str) -> Option<Node<'a, 't>> {
    path.split('/')
        .try_fold(node, |node, name| children(node, name).next())
}

/// Returns the child elements of the element at `path`.
pub fn items<'a, 't>(
    node: Node<'a, 't>,
    path: &str,
) -> impl Iterator<Item = Node<'a, 't>> + use<'a, 't> {
    find(node, path)
        .into_iter()
        .flat_map(|list| list.children())
        .filter(Node::is_element)
}

/// Returns the first text node of `element` that is not only white space.
pub fn text_node<'a, 't>(element: Node<'a, 't>) -> Option<Node<'a, 't>> {
    element
        .children()
        .find(|child| child.is_text() && child.text().is_some_and(|text| !text.trim().is_empty()))
}

/// Returns the trimmed text of the element at `path`.
pub fn text<'a>(node: Node<'a, '_>, path: &str) -> Option<&'a str> {
    text_node(find(node, path)?)?.text().map(str::trim)
}

pub fn escape(text: &str) -> Cow<'_, str> {
    quick_xml::escape::escape(text)
}
