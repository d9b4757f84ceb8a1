//! Reads serde types from nodes. A scalar is text until a type asks for something else.

use serde::de::value::{SeqDeserializer, UsizeDeserializer};
use serde::de::{DeserializeSeed, Deserializer, IntoDeserializer, MapAccess, SeqAccess, Visitor};

use super::error::Error;
use super::node::{Content, Node};
use super::shapes::{LOCATED, Located, ONE_OR_MANY};

impl Node {
    fn expected(&self, what: &str) -> Error {
        let found = match &*self.content {
            Content::Scalar(text) if text.is_empty() => "nothing".to_owned(),
            Content::Scalar(text) => format!("`{text}`"),
            Content::List(_) => "a list".to_owned(),
            Content::Map(_) => "a map".to_owned(),
        };
        Error::new(self.at, format!("expected {what}, found {found}"))
    }

    fn parsed<T: std::str::FromStr>(&self, what: &str) -> Result<T, Error> {
        self.as_text()
            .and_then(|text| text.parse().ok())
            .ok_or_else(|| self.expected(what))
    }

    fn text(&self) -> Result<&str, Error> {
        self.as_text().ok_or_else(|| {
            self.expected("text")
                .hint("quote text that holds `: ` or starts with `{` or `[`")
        })
    }

    fn is_null(&self) -> bool {
        matches!(self.as_text(), Some("" | "~" | "null"))
    }
}

macro_rules! forward {
    ($target:ident: $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for &Node {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let value = match &*self.content {
            Content::Scalar(text) => visitor.visit_str(text),
            Content::List(items) => visitor.visit_seq(Items(items.iter())),
            Content::Map(entries) => visitor.visit_map(Entries {
                rest: entries.iter(),
                value: None,
            }),
        };
        value.map_err(|error| error.or_at(self.at))
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_bool(self.parsed("`true` or `false`")?)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_u64(self.parsed("a whole number")?)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_f64(self.parsed("a number")?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_str(self.text()?)
    }

    /// A key without a value is still present, so `release:` alone means `release: {}`.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &*self.content {
            Content::List(_) => self.deserialize_any(visitor),
            _ if self.is_null() => {
                visitor.visit_seq(SeqDeserializer::new(std::iter::empty::<()>()))
            }
            _ => Err(self
                .expected("a list")
                .hint("write `[a, b]`, or start each item with `- `")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &*self.content {
            Content::Map(_) => self.deserialize_any(visitor),
            _ if self.is_null() => visitor.visit_map(Entries {
                rest: [].iter(),
                value: None,
            }),
            _ => Err(self
                .expected("a map")
                .hint("write `key: value` lines, or `{key: value}`")),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match name {
            LOCATED => visitor.visit_seq(WithPosition {
                node: self,
                field: 0,
            }),
            _ => self.deserialize_map(visitor),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        if name == ONE_OR_MANY && !self.is_null() && !matches!(*self.content, Content::List(_)) {
            return visitor
                .visit_newtype_struct(&Node::new(self.at, Content::List(vec![self.clone()])));
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_enum(self.text()?.into_deserializer())
    }

    forward!(deserialize_u64: deserialize_u8 deserialize_u16 deserialize_u32);
    forward!(deserialize_str: deserialize_string deserialize_identifier);

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 f32 char bytes byte_buf unit unit_struct tuple tuple_struct ignored_any
    }
}

fn read<'de, S: DeserializeSeed<'de>>(seed: S, node: &Node) -> Result<S::Value, Error> {
    seed.deserialize(node).map_err(|error| error.or_at(node.at))
}

struct Items<'n>(std::slice::Iter<'n, Node>);

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        self.0.next().map(|node| read(seed, node)).transpose()
    }
}

struct Entries<'n> {
    rest: std::slice::Iter<'n, (Located<String>, Node)>,
    value: Option<&'n Node>,
}

impl<'de> MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        let Some((key, value)) = self.rest.next() else {
            return Ok(None);
        };
        self.value = Some(value);
        read(seed, &Node::new(key.at, Content::Scalar(key.value.clone()))).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        match self.value.take() {
            Some(value) => read(seed, value),
            None => Err(serde::de::Error::custom("a value without a key")),
        }
    }
}

/// Presents a node as the three fields of [`Located`].
struct WithPosition<'n> {
    node: &'n Node,
    field: u8,
}

impl<'de> SeqAccess<'de> for WithPosition<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        self.field += 1;
        match self.field {
            1 => seed
                .deserialize(UsizeDeserializer::new(self.node.at.line))
                .map(Some),
            2 => seed
                .deserialize(UsizeDeserializer::new(self.node.at.column))
                .map(Some),
            _ => read(seed, self.node).map(Some),
        }
    }
}
