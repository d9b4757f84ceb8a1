//! The tree of a parsed YAML document.

use std::fmt;
use std::sync::Arc;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::error::{Error, Position};
use super::shapes::{Located, Ordered};

/// A value with its position, after aliases and merge keys have been resolved.
#[derive(Debug, Clone)]
pub struct Node {
    pub at: Position,
    pub(super) content: Arc<Content>,
}

#[derive(Debug)]
pub(super) enum Content {
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(Located<String>, Node)>),
}

impl Node {
    pub(super) fn new(at: Position, content: Content) -> Self {
        Self {
            at,
            content: Arc::new(content),
        }
    }

    pub fn empty(at: Position) -> Self {
        Self::new(at, Content::Scalar(String::new()))
    }

    /// Creates a scalar without a position, for text that does not come from a document.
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

    /// Returns the entries of a map, or none for any other node.
    pub fn entries(&self) -> &[(Located<String>, Node)] {
        match &*self.content {
            Content::Map(entries) => entries,
            _ => &[],
        }
    }

    /// Returns the items of a list, or none for any other node.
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

    /// Returns a copy of this map with only the keys that `keep` accepts.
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

    /// Converts it to JSON that does not depend on layout or key order. All scalars become strings.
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

    /// Returns every scalar at or under this node, keys included.
    pub fn scalars(&self) -> Vec<(Position, &str)> {
        match &*self.content {
            Content::Scalar(text) => vec![(self.at, text)],
            Content::List(items) => items.iter().flat_map(Self::scalars).collect(),
            Content::Map(entries) => {
                let mut scalars = Vec::new();
                for (key, value) in entries {
                    scalars.push((key.at, key.as_str()));
                    scalars.extend(value.scalars());
                }
                scalars
            }
        }
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Located::deserialize(deserializer).map(|Located { at, value }| Self::new(at, value))
    }
}

impl<'de> Deserialize<'de> for Content {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ContentVisitor)
    }
}

struct ContentVisitor;

impl<'de> Visitor<'de> for ContentVisitor {
    type Value = Content;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Content, E> {
        Ok(Content::Scalar(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Content, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Content::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Content, A::Error> {
        Ordered::deserialize(MapAccessDeserializer::new(entries)).map(|map| Content::Map(map.0))
    }
}
