//! Reads the lock files of pnpm and Yarn line by line, keeping positions.
//!
//! These files are generated, with one key on each line. The YAML reader is not used, because Yarn
//! 1's format is not YAML and a real lock file can exceed that reader's size limit.

use std::ops::Range;

/// Deeper lines say nothing about the project's own packages.
const MAX_DEPTH: usize = 8;

/// A key or a value, without its quotes.
#[derive(Clone)]
pub struct Token<'t> {
    pub text: &'t str,
    pub range: Range<usize>,
    pub is_quoted: bool,
}

/// A line, with the lines that are indented under it.
pub struct Line<'t> {
    pub key: Token<'t>,
    pub value: Token<'t>,
    pub children: Vec<Line<'t>>,
    indent: usize,
}

impl<'t> Line<'t> {
    pub fn child(&self, key: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.key.text == key)
    }

    pub fn value_of(&self, key: &str) -> Option<&'t str> {
        Some(self.child(key)?.value.text)
    }

    /// The lines under the child called `key`.
    pub fn children_of(&self, key: &str) -> &[Self] {
        self.child(key).map_or(&[], |child| &child.children)
    }
}

/// Returns the top-level lines, each with its indented lines as children.
pub fn parse(text: &str) -> Vec<Line<'_>> {
    let mut top = Vec::new();
    let mut offset = 0;
    for raw in text.split_inclusive('\n') {
        let content = raw.trim();
        let indent = raw.len() - raw.trim_start().len();
        if !content.is_empty() && !content.starts_with('#') {
            insert(&mut top, split(content, offset + indent, indent), 0);
        }
        offset += raw.len();
    }
    top
}

fn insert<'t>(siblings: &mut Vec<Line<'t>>, line: Line<'t>, depth: usize) {
    match siblings.last_mut() {
        Some(last) if last.indent < line.indent => {
            if depth < MAX_DEPTH {
                insert(&mut last.children, line, depth + 1);
            }
        }
        _ => siblings.push(line),
    }
}

/// Splits `key:`, `key: value` or Yarn 1's `key value`.
fn split(content: &str, start: usize, indent: usize) -> Line<'_> {
    let key_end = match content.strip_suffix(':') {
        Some(key) if !key.contains(": ") => key.len(),
        _ => content
            .find(": ")
            .or(content.find(' '))
            .unwrap_or(content.len()),
    };
    let value = content[key_end..].trim_start_matches(':').trim_start();
    Line {
        key: token(&content[..key_end], start),
        value: token(value, start + content.len() - value.len()),
        children: Vec::new(),
        indent,
    }
}

fn token(raw: &str, start: usize) -> Token<'_> {
    let unquoted = ['"', '\''].into_iter().find_map(|quote| {
        let inside = raw.strip_prefix(quote)?.strip_suffix(quote)?;
        (!inside.contains(quote)).then_some(inside)
    });
    let start = start + usize::from(unquoted.is_some());
    let text = unquoted.unwrap_or(raw);
    Token {
        text,
        range: start..start + text.len(),
        is_quoted: unquoted.is_some(),
    }
}
