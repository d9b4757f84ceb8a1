//! XML as a stream of elements. A DOCTYPE is passed over and never loaded.

use std::borrow::Cow;
use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};

use super::Flaw;

const MAX_DEPTH: usize = 256;
/// Of an element's text. A test's output can be of any length, and only its start is wanted.
const MAX_TEXT: usize = 4 << 20;

pub enum Visit<'a> {
    Open(&'a Element),
    /// The element, and the text that stood last in it.
    Close(&'a Element, &'a str),
}

pub struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
}

impl Element {
    fn new(start: &BytesStart) -> Self {
        let attributes = start
            .html_attributes()
            .with_checks(false)
            .flatten()
            .map(|one| {
                (
                    text(one.key.as_ref()).into_owned(),
                    unescaped(&text(&one.value)),
                )
            })
            .collect();
        Self {
            name: text(start.local_name().as_ref()).into_owned(),
            attributes,
        }
    }

    pub fn get(&self, name: &str) -> &str {
        self.attributes
            .iter()
            .find(|(known, _)| known == name)
            .map_or("", |(_, value)| value)
    }
}

fn text(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(bytes)
}

/// PIT and test runners write references that XML forbids, such as `&#0;`; those are dropped.
fn unescaped(escaped: &str) -> String {
    quick_xml::escape::unescape(escaped)
        .map(Cow::into_owned)
        .unwrap_or_else(|_| {
            let each = |found: &regex::Captures| {
                quick_xml::escape::unescape(&found[0])
                    .unwrap_or_default()
                    .into_owned()
            };
            crate::pattern!(r"&#?\w+;")
                .replace_all(escaped, each)
                .into_owned()
        })
}

pub struct Reader<R> {
    reader: quick_xml::Reader<R>,
    buffer: Vec<u8>,
    open: Vec<Element>,
    line: usize,
}

impl<R: BufRead> Reader<R> {
    pub fn new(source: R) -> Self {
        let mut reader = quick_xml::Reader::from_reader(source);
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            buffer: Vec::new(),
            open: Vec::new(),
            line: 1,
        }
    }

    /// The name of the root element.
    pub fn root(&mut self) -> Result<String, Flaw> {
        let mut content = String::new();
        while self.open.is_empty() {
            self.step(&mut content, &mut |_| Ok(()))?;
        }
        Ok(self.open[0].name.clone())
    }

    /// Visits the root element and all in it. `visit` may refuse what it sees.
    pub fn walk(mut self, mut visit: impl FnMut(Visit) -> Result<(), String>) -> Result<(), Flaw> {
        let mut content = String::new();
        self.open
            .first()
            .map_or(Ok(()), |root| visit(Visit::Open(root)))
            .map_err(|why| self.flaw(&why))?;
        while !self.open.is_empty() {
            self.step(&mut content, &mut visit)?;
        }
        loop {
            self.buffer.clear();
            let event = self.reader.read_event_into(&mut self.buffer);
            match event {
                Ok(Event::Start(_)) => {
                    return Err(self.flaw("a second report follows the first in the same file"));
                }
                Ok(Event::Eof) | Err(_) => return Ok(()),
                Ok(_) => self.line += self.buffer.iter().filter(|&&byte| byte == b'\n').count(),
            }
        }
    }

    fn flaw(&self, why: &str) -> Flaw {
        Flaw {
            line: self.line,
            why: format!("{why}, at byte {}", self.reader.buffer_position()),
        }
    }

    fn step(
        &mut self,
        content: &mut String,
        visit: &mut impl FnMut(Visit) -> Result<(), String>,
    ) -> Result<(), Flaw> {
        self.buffer.clear();
        let visited = match self.reader.read_event_into(&mut self.buffer) {
            Ok(Event::Start(_)) if self.open.len() == MAX_DEPTH => Err(format!(
                "its elements are nested beyond the limit of {MAX_DEPTH} levels"
            )),
            Ok(Event::Start(start)) => {
                content.clear();
                self.open.push(Element::new(&start));
                self.open
                    .last()
                    .map_or(Ok(()), |element| visit(Visit::Open(element)))
            }
            Ok(Event::End(_)) => {
                let visited = self.open.pop().map_or(Ok(()), |element| {
                    visit(Visit::Close(&element, content.trim()))
                });
                content.clear();
                visited
            }
            Ok(Event::Eof) => Err("it is cut off".to_owned()),
            Ok(event) => {
                match event {
                    _ if content.len() > MAX_TEXT => {}
                    Event::Text(more) => content.push_str(&text(&more)),
                    Event::CData(more) => content.push_str(&text(&more)),
                    Event::GeneralRef(name) => {
                        content.push_str(&unescaped(&format!("&{};", text(&name))))
                    }
                    _ => {}
                }
                Ok(())
            }
            Err(error) => Err(error.to_string()),
        };
        self.line += self.buffer.iter().filter(|&&byte| byte == b'\n').count();
        visited.map_err(|why| self.flaw(&why))
    }
}
