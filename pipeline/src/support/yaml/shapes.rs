//! Generic wrappers for configuration values, with their serde and JSON Schema support.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{
    Deserialize, DeserializeOwned, Deserializer, Error, MapAccess, SeqAccess, Visitor,
};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::error::Position;

/// Type names by which the deserializer recognises these wrappers.
pub(super) const LOCATED: &str = "$located";
pub(super) const ONE_OR_MANY: &str = "$one_or_many";

/// A value with its position in the document.
#[derive(Debug, Clone)]
pub struct Located<T> {
    pub at: Position,
    pub value: T,
}

/// A short form written as text, or a long form written as a map or list.
#[derive(Debug, Clone)]
pub enum Either<S, L> {
    Short(S),
    Long(L),
}

/// A list. One with a single item may be written as that item.
#[derive(Debug, Clone, serde::Deserialize)]
#[serde(rename = "$one_or_many")]
pub struct OneOrMany<T>(pub Vec<T>);

/// A map that keeps the order of its keys.
#[derive(Debug, Clone)]
pub struct Ordered<K, V>(pub Vec<(Located<K>, V)>);

/// Text that may look like a number or a boolean, and stays as it was typed.
#[derive(Debug, Clone, PartialEq, Eq, serde::Deserialize)]
#[serde(transparent)]
pub struct Scalar(pub String);

impl<T> std::ops::Deref for Located<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K, V> Ordered<K, V> {
    /// Returns the entries without the positions of their keys.
    pub fn into_pairs(self) -> Vec<(K, V)> {
        let entries = self.0.into_iter();
        entries.map(|(key, value)| (key.value, value)).collect()
    }
}

impl<K, V> Default for Ordered<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

struct VisitorFor<T>(PhantomData<T>);

impl<T: Serialize> Serialize for Located<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct(LOCATED, 3)?;
        fields.serialize_field("line", &self.at.line)?;
        fields.serialize_field("column", &self.at.column)?;
        fields.serialize_field("value", &self.value)?;
        fields.end()
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Located<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(rename = "$located")]
        struct Fields<T> {
            line: usize,
            column: usize,
            value: T,
        }
        let Fields {
            line,
            column,
            value,
        } = Fields::deserialize(deserializer)?;
        Ok(Self {
            at: Position { line, column },
            value,
        })
    }
}

impl<'de, S: DeserializeOwned, L: DeserializeOwned> Deserialize<'de> for Either<S, L> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(VisitorFor::<Self>(PhantomData))
    }
}

impl<'de, S: DeserializeOwned, L: DeserializeOwned> Visitor<'de> for VisitorFor<Either<S, L>> {
    type Value = Either<S, L>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text, a list or a map")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
        S::deserialize(StrDeserializer::new(text)).map(Either::Short)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        L::deserialize(SeqAccessDeserializer::new(items)).map(Either::Long)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
        L::deserialize(MapAccessDeserializer::new(entries)).map(Either::Long)
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for Ordered<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(VisitorFor::<Self>(PhantomData))
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for VisitorFor<Ordered<K, V>> {
    type Value = Ordered<K, V>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = map.next_entry()? {
            entries.push(entry);
        }
        Ok(Ordered(entries))
    }
}

macro_rules! schema {
    ($shape:ty, [$($parameter:ident),*], |$generator:ident| $schema:expr) => {
        impl<$($parameter: JsonSchema),*> JsonSchema for $shape {
            fn inline_schema() -> bool {
                true
            }
            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }
            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                $schema
            }
        }
    };
}

schema!(Located<T>, [T], |generator| generator.subschema_for::<T>());
schema!(
    Scalar,
    [],
    |_generator| json_schema!({"type": ["string", "number", "boolean"]})
);
schema!(Either<S, L>, [S, L], |generator| {
    json_schema!({"anyOf": [generator.subschema_for::<S>(), generator.subschema_for::<L>()]})
});
schema!(OneOrMany<T>, [T], |generator| generator
    .subschema_for::<Either<T, Vec<T>>>());
schema!(Ordered<K, V>, [K, V], |generator| {
    json_schema!({"type": "object", "additionalProperties": generator.subschema_for::<V>()})
});
