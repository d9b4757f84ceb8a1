//! The text that the CommonMark parser is given. It has the file's offsets, but not always its bytes.

use std::borrow::Cow;

use crate::pattern;

/// `text` for the parser, with no inline markup in the list items that start after `skim_from`.
pub fn prepared(text: &str, skim_from: usize) -> Cow<'_, str> {
    let mut markdown = Cow::Borrowed(text);
    if text.contains("\n~~~") {
        replace_tilde_underlines(text, markdown.to_mut());
    }
    if skim_from < text.len() {
        let mut bytes = markdown.into_owned().into_bytes();
        for line in bytes[skim_from..].split_mut(|&byte| byte == b'\n').skip(1) {
            skim(line);
        }
        markdown = String::from_utf8(bytes).map_or(Cow::Borrowed(text), Cow::Owned);
    }
    markdown
}

/// reStructuredText underlines a third level with tildes, which would open a code block.
fn replace_tilde_underlines(text: &str, markdown: &mut String) {
    let heading = pattern!(r"\n\r?\n([^\s~][^\r\n]*)\r?\n(~{3,})\r?\n(?:\r?\n|[-*] )");
    let mut at = 0;
    while let Some(found) = heading.captures_at(text, at)
        && let Some(underline) = found.get(2)
    {
        if underline.len() == found[1].trim_end().chars().count() {
            markdown.replace_range(underline.range(), &"-".repeat(underline.len()));
        }
        at = underline.end();
    }
}

/// Code, emphasis and links are most of the parser's work. In an item that starts with a word they
/// cannot change where any block begins or ends, except that `]]>` ends a CDATA block.
fn skim(line: &mut [u8]) {
    if let [b'-' | b'*', b' ', first, rest @ ..] = line
        && first.is_ascii_alphabetic()
        && !rest.contains(&b'>')
    {
        for byte in rest {
            *byte = match *byte {
                b'`' | b'*' | b'_' | b'[' | b']' => b'.',
                other => other,
            };
        }
    }
}
