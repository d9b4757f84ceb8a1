//! Reads XML as a stream of elements. A DOCTYPE is skipped, and never loaded.

use std::borrow::Cow;
use std::io::{BufRead, Take};

use quick_xml::errors::{Error, IllFormedError};
use quick_xml::events::{BytesStart, Event};

use super::error::ParseError;
use super::limits::{self, MAX_DEPTH, MAX_VALUE};
use crate::reports::text::Raw;

pub enum Visit<'a> {
    Open(&'a Element),
    /// The element, and all of its own text, with CDATA sections and references joined.
    Close(&'a Element, &'a Raw),
}

pub struct Element {
    pub name: String,
    attributes: Vec<(String, Raw)>,
    text: String,
}

impl Element {
    fn new(start: &BytesStart) -> Self {
        let attributes = start
            .html_attributes()
            .with_checks(false)
            .flatten()
            .map(|attribute| {
                (
                    text(attribute.key.as_ref()).into_owned(),
                    unescaped(&text(&attribute.value)).into(),
                )
            })
            .collect();
        Self {
            name: text(start.local_name().as_ref()).into_owned(),
            attributes,
            text: String::new(),
        }
    }

    /// An attribute's value, which is empty if it is missing.
    pub fn get(&self, name: &str) -> &Raw {
        static MISSING: Raw = Raw::EMPTY;
        self.attributes
            .iter()
            .find(|(known, _)| known == name)
            .map_or(&MISSING, |(_, value)| value)
    }

    pub fn attribute_names(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(|(name, _)| name.as_str())
    }

    fn add_text(&mut self, more: &str) -> Result<(), String> {
        if self.text.len() + more.len() > MAX_VALUE {
            return Err(limits::too_long());
        }
        // The indentation between a million children is not worth keeping.
        if !self.text.is_empty() || !more.trim_start().is_empty() {
            self.text.push_str(more);
        }
        Ok(())
    }
}

fn text(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

/// PIT and test runners write references that XML forbids, such as `&#0;`; those are dropped.
/// An unknown entity stays as it is written.
pub fn unescaped(escaped: &str) -> String {
    if let Ok(plain) = quick_xml::escape::unescape(escaped) {
        return plain.into_owned();
    }
    let unescape_one = |found: &regex::Captures| match quick_xml::escape::unescape(&found[0]) {
        Ok(plain) => plain.into_owned(),
        Err(_) if found[0].starts_with("&#") => String::new(),
        Err(_) => found[0].to_owned(),
    };
    crate::pattern!(r"&#?\w+;")
        .replace_all(escaped, unescape_one)
        .into_owned()
}

/// The parser's own messages quote parts of the report, which may be parts of a secret.
fn describe(error: &Error) -> String {
    match error {
        Error::Io(error) => error.to_string(),
        Error::Syntax(error) => format!("it is cut off or not well-formed: {error}"),
        Error::IllFormed(
            IllFormedError::MismatchedEndTag { .. } | IllFormedError::UnmatchedEndTag(_),
        ) => "an end tag does not match its start tag".to_owned(),
        Error::IllFormed(IllFormedError::UnclosedReference) => "an `&` is not escaped".to_owned(),
        _ => "it is not well-formed XML".to_owned(),
    }
}

pub struct Reader<R> {
    reader: quick_xml::Reader<Take<R>>,
    buffer: Vec<u8>,
    open: Vec<Element>,
    line: usize,
}

impl<R: BufRead> Reader<R> {
    pub fn new(source: R) -> Self {
        let mut reader = quick_xml::Reader::from_reader(source.take(0));
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            buffer: Vec::new(),
            open: Vec::new(),
            line: 1,
        }
    }

    /// The name of the root element.
    pub fn root(&mut self) -> Result<String, ParseError> {
        while self.open.is_empty() {
            self.step(&mut |_| Ok(()))?;
        }
        Ok(self.open[0].name.clone())
    }

    /// Visits the root element and all in it. `visit` may refuse what it sees.
    pub fn walk(
        mut self,
        mut visit: impl FnMut(Visit) -> Result<(), String>,
    ) -> Result<(), ParseError> {
        if let Some(root) = self.open.first() {
            visit(Visit::Open(root)).map_err(|reason| self.error_here(&reason))?;
        }
        while !self.open.is_empty() {
            self.step(&mut visit)?;
        }
        // Plain text may follow, such as a runner's summary, but no more markup.
        self.reader.config_mut().allow_dangling_amp = true;
        loop {
            self.start_value();
            match self.reader.read_event_into(&mut self.buffer) {
                Ok(Event::Start(_) | Event::Decl(_)) => {
                    return Err(
                        self.error_here("a second report follows the first in the same file")
                    );
                }
                Ok(Event::Eof) => return Ok(()),
                Ok(_) => self.end_value()?,
                Err(error) => return Err(self.error_here(&describe(&error))),
            }
        }
    }

    fn error_here(&self, reason: &str) -> ParseError {
        ParseError {
            line: self.line,
            reason: format!("{reason}, at byte {}", self.reader.buffer_position()),
        }
    }

    fn start_value(&mut self) {
        self.buffer.clear();
        self.reader.get_mut().set_limit(MAX_VALUE as u64);
    }

    fn end_value(&mut self) -> Result<(), ParseError> {
        if self.reader.get_ref().limit() == 0 {
            return Err(self.error_here(&limits::too_long()));
        }
        self.line += self.buffer.iter().filter(|&&byte| byte == b'\n').count();
        Ok(())
    }

    fn step(
        &mut self,
        visit: &mut impl FnMut(Visit) -> Result<(), String>,
    ) -> Result<(), ParseError> {
        self.start_value();
        let open = &mut self.open;
        let mut add_text = |more: &str| open.last_mut().map_or(Ok(()), |last| last.add_text(more));
        let visited = match self.reader.read_event_into(&mut self.buffer) {
            Ok(Event::Text(more)) => add_text(&text(&more)),
            Ok(Event::CData(more)) => add_text(&text(&more)),
            Ok(Event::GeneralRef(name)) => add_text(&unescaped(&format!("&{};", text(&name)))),
            Ok(Event::Start(_)) if self.open.len() == MAX_DEPTH => Err(limits::too_deep()),
            Ok(Event::Start(start)) => {
                let element = Element::new(&start);
                let visited = visit(Visit::Open(&element));
                self.open.push(element);
                visited
            }
            Ok(Event::End(_)) => self.open.pop().map_or(Ok(()), |mut element| {
                let text = std::mem::take(&mut element.text).into();
                visit(Visit::Close(&element, &text))
            }),
            Ok(Event::Eof) => Err("it is cut off".to_owned()),
            Ok(_) => Ok(()),
            Err(error) => Err(describe(&error)),
        };
        self.end_value()?;
        visited.map_err(|reason| self.error_here(&reason))
    }
}
