//! All reading and writing of YAML.
//!
//! Documents are read from parser events into a [`Node`] tree, because errors need positions and
//! `1.10` must stay `1.10`; serde's usual route through a value type loses both.

mod deserializer;
mod keys;
pub mod lossless;
mod parser;
mod shapes;
mod writer;

use std::sync::Arc;

pub use keys::keys;
pub use parser::parse;
pub use shapes::{Either, Located, OneOrMany, Ordered, Scalar};
pub use writer::{quoted, written};

use crate::Problem;
use crate::support::problem::{Location, suggest};

/// A line and column, both counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// A value with its position, after aliases and merge keys have been resolved.
#[derive(Debug, Clone)]
pub struct Node {
    pub at: Position,
    content: Arc<Content>,
}

#[derive(Debug)]
enum Content {
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(Located<String>, Node)>),
}

impl Node {
    fn new(at: Position, content: Content) -> Self {
        Self {
            at,
            content: Arc::new(content),
        }
    }

    pub fn empty(at: Position) -> Self {
        Self::new(at, Content::Scalar(String::new()))
    }

    /// Text from elsewhere, to be read as if a document held it.
    pub fn scalar(text: &str) -> Self {
        Self::new(Position::default(), Content::Scalar(text.to_owned()))
    }

    pub fn list(at: Position, items: Vec<Self>) -> Self {
        Self::new(at, Content::List(items))
    }

    pub fn read<T: serde::de::DeserializeOwned>(&self) -> Result<T, Error> {
        T::deserialize(self).map_err(|error| error.or_at(self.at))
    }

    pub fn as_text(&self) -> Option<&str> {
        match &*self.content {
            Content::Scalar(text) => Some(text),
            _ => None,
        }
    }

    /// The keys and values of a map; nothing for any other node.
    pub fn entries(&self) -> &[(Located<String>, Node)] {
        match &*self.content {
            Content::Map(entries) => entries,
            _ => &[],
        }
    }

    /// The items of a list; nothing for any other node.
    pub fn items(&self) -> &[Node] {
        match &*self.content {
            Content::List(items) => items,
            _ => &[],
        }
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries()
            .iter()
            .find(|(name, _)| name.value == key)
            .map(|(_, value)| value)
    }

    /// This map with only the keys that `keep` accepts.
    #[must_use]
    pub fn only(&self, keep: impl Fn(&str) -> bool) -> Self {
        if !matches!(*self.content, Content::Map(_)) {
            return self.clone();
        }
        let entries = self.entries().iter().filter(|(key, _)| keep(key));
        Self::new(self.at, Content::Map(entries.cloned().collect()))
    }

    /// Refuses any key of this map that is not `known`.
    pub fn refuse_other_keys(&self, known: &[&str]) -> Result<(), Error> {
        match self
            .entries()
            .iter()
            .find(|(key, _)| !known.contains(&key.as_str()))
        {
            Some((key, _)) => Err(Error::unknown("key", key, known.iter().copied()).or_at(key.at)),
            None => Ok(()),
        }
    }

    /// What it says, whatever the layout and the order of keys.
    pub fn to_json(&self) -> serde_json::Value {
        match &*self.content {
            Content::Scalar(text) => text.as_str().into(),
            Content::List(items) => items.iter().map(Self::to_json).collect(),
            Content::Map(entries) => {
                let sorted: std::collections::BTreeMap<_, _> = entries
                    .iter()
                    .map(|(key, value)| (&key.value, value.to_json()))
                    .collect();
                sorted.into_iter().collect()
            }
        }
    }

    /// Every scalar at or under this node, keys included.
    pub fn scalars(&self) -> Vec<(Position, &str)> {
        match &*self.content {
            Content::Scalar(text) => vec![(self.at, text)],
            Content::List(items) => items.iter().flat_map(Self::scalars).collect(),
            Content::Map(entries) => (entries.iter())
                .flat_map(|(key, value)| {
                    [(key.at, key.as_str())].into_iter().chain(value.scalars())
                })
                .collect(),
        }
    }
}

/// What is wrong with a document, and where.
#[derive(Debug, Clone)]
pub struct Error {
    message: String,
    at: Option<Position>,
    hint: Option<String>,
}

impl Error {
    pub fn new(at: Position, message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            at: Some(at),
            hint: None,
        }
    }

    /// Creates an error from text of the form `what is wrong; what to do`.
    pub fn from_text(at: Position, text: &str) -> Self {
        <Self as serde::de::Error>::custom(text).or_at(at)
    }

    pub fn unknown<'a>(what: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        Self {
            message: format!("unknown {what} `{word}`"),
            at: None,
            hint: Some(match word.contains('\u{a0}') {
                true => "it has a no-break space; replace that with an ordinary one".to_owned(),
                false => suggest(word, known),
            }),
        }
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Sets the position, unless a more exact one is known.
    #[must_use]
    pub fn or_at(mut self, at: Position) -> Self {
        self.at.get_or_insert(at);
        self
    }

    pub fn in_file(self, file: &str) -> Problem {
        let location = |at: Position| {
            Box::new(Location {
                file: file.to_owned(),
                line: at.line,
                column: Some(at.column),
            })
        };
        Problem {
            location: self.at.map(location),
            hint: self.hint,
            ..Problem::usage(self.message)
        }
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl serde::de::Error for Error {
    /// A message of the form `what is wrong; what to do` is split into message and hint.
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        let text = message.to_string();
        let (message, hint) = text
            .rsplit_once("; ")
            .map_or((&*text, None), |(message, hint)| (message, Some(hint)));
        Self {
            message: message.to_owned(),
            at: None,
            hint: hint.map(str::to_owned),
        }
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("key", field, expected.iter().copied())
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("value", variant, expected.iter().copied())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::custom(format!("`{field}` is missing; add `{field}:` here"))
    }
}
