//! Builds a node tree from parser events, with limits on its depth and size.

use std::collections::HashMap;

use saphyr_parser::{Event, Marker, Parser, StrInput};

use super::error::{Error, Position};
use super::node::{Content, Node};
use super::shapes::Located;

const MAX_DEPTH: usize = 64;
/// The limit with aliases expanded. A value also counts once for each 100 bytes of its text.
const MAX_VALUES: usize = 200_000;

/// Parses a file that has one document. An empty file is an empty scalar.
pub fn parse(text: &str) -> Result<Node, Error> {
    let mut reader = Reader {
        parser: Parser::new_from_str(text),
        anchors: HashMap::new(),
        values: 0,
    };
    let mut document = None;
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => break,
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (event, at) => {
                let (node, _) = reader.node(event, at, 0)?;
                if node.as_text() == Some("") {
                    continue;
                }
                if document.is_some() {
                    return Err(Error::new(at, "this is a second YAML document")
                        .hint("remove the `---` above it"));
                }
                document = Some(node);
            }
        }
    }
    Ok(document.unwrap_or_else(|| Node::empty(Position { line: 1, column: 1 })))
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Anchor>,
    values: usize,
}

#[derive(Clone)]
struct Anchor {
    node: Node,
    values: usize,
    height: usize,
}

fn position(marker: &Marker) -> Position {
    Position {
        line: marker.line(),
        column: marker.col() + 1,
    }
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Result<(Event<'a>, Position), Error> {
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, position(&span.start))),
            Some(Err(error)) => Err(Error::new(
                position(error.marker()),
                format!("this is not valid YAML: {}", error.info()),
            )
            .hint(
                "check the indentation (spaces, not tabs), and quote text that holds `: ` or \
                 starts with a sign such as `*`",
            )),
            None => Ok((Event::StreamEnd, Position::default())),
        }
    }

    /// Reads the node that starts with `event`. Also returns the number of levels below it.
    fn node(
        &mut self,
        event: Event<'a>,
        at: Position,
        depth: usize,
    ) -> Result<(Node, usize), Error> {
        let before = self.values;
        self.check_limits(at, depth, 1)?;
        let (content, anchor, height) = match event {
            Event::Scalar(text, _, anchor, tag) => {
                if tag.is_some_and(|tag| !tag.is_yaml_core_schema()) {
                    return Err(
                        Error::new(at, "YAML takes the `!` before this value for a tag")
                            .hint("put the whole value in quotes"),
                    );
                }
                self.check_limits(at, depth, text.len() / 100)?;
                (Content::Scalar(text.into_owned()), anchor, 0)
            }
            Event::SequenceStart(anchor, _) => {
                let (items, height) = self.children(depth)?;
                (Content::List(items), anchor, height)
            }
            Event::MappingStart(anchor, _) => {
                let (items, height) = self.children(depth)?;
                (Content::Map(entries(items)?), anchor, height)
            }
            Event::Alias(anchor) => {
                let inside =
                    || Error::new(at, "this alias is inside its own anchor").hint("move it out");
                let target = self.anchors.get(&anchor).cloned().ok_or_else(inside)?;
                self.check_limits(at, depth + target.height, target.values)?;
                return Ok((target.node, target.height));
            }
            _ => return Err(Error::new(at, "the YAML ends too early")),
        };
        let node = Node::new(at, content);
        if anchor != 0 {
            self.anchors.insert(
                anchor,
                Anchor {
                    node: node.clone(),
                    values: self.values - before,
                    height,
                },
            );
        }
        Ok((node, height))
    }

    fn children(&mut self, depth: usize) -> Result<(Vec<Node>, usize), Error> {
        let mut items = Vec::new();
        let mut height = 1;
        loop {
            match self.next()? {
                (Event::SequenceEnd | Event::MappingEnd, _) => return Ok((items, height)),
                (event, at) => {
                    let (item, below) = self.node(event, at, depth + 1)?;
                    height = height.max(below + 1);
                    items.push(item);
                }
            }
        }
    }

    /// Adds `values` to the total, and fails if that or `depth` is over its limit.
    fn check_limits(&mut self, at: Position, depth: usize, values: usize) -> Result<(), Error> {
        self.values += values;
        if depth > MAX_DEPTH {
            return Err(Error::new(
                at,
                format!("values are nested beyond the limit of {MAX_DEPTH} levels"),
            )
            .hint("flatten them"));
        }
        if self.values > MAX_VALUES {
            let message = format!(
                "with its aliases expanded, the file passes the limit of {MAX_VALUES} values"
            );
            return Err(Error::new(at, message).hint("use fewer aliases inside anchors"));
        }
        Ok(())
    }
}

/// Pairs keys with values. A map's own keys win over merged ones, and earlier merges over later.
fn entries(items: Vec<Node>) -> Result<Vec<(Located<String>, Node)>, Error> {
    let mut lines = HashMap::new();
    let mut own = Vec::new();
    let mut merged = Vec::new();
    for pair in items.chunks_exact(2) {
        let at = pair[0].at;
        let mut value = pair[1].clone();
        let key = pair[0].as_text().ok_or_else(|| {
            Error::new(at, "a key must be text").hint("quote text that starts with `{` or `[`")
        })?;
        if value.as_text() == Some("") {
            value.at = at;
        }
        if key == "<<" {
            let sources = match &*value.content {
                Content::List(items) => items.as_slice(),
                _ => std::slice::from_ref(&value),
            };
            for source in sources {
                if !matches!(*source.content, Content::Map(_)) {
                    return Err(
                        Error::new(at, "`<<` merges only maps").hint("point it at an anchored map")
                    );
                }
                merged.extend(source.entries().iter().cloned());
            }
        } else if let Some(first) = lines.insert(key.to_owned(), at.line) {
            let message = format!(
                "duplicate key `{key}`: it is on line {first} and on line {}",
                at.line
            );
            return Err(Error::new(at, message).hint("remove or rename one of them"));
        } else {
            own.push((
                Located {
                    at,
                    value: key.to_owned(),
                },
                value,
            ));
        }
    }
    merged.retain(|(key, _)| lines.insert(key.value.clone(), key.at.line).is_none());
    merged.extend(own);
    Ok(merged)
}
