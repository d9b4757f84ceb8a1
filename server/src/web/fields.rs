//! The fields of a path, a query or a form.

use std::str::FromStr;

use shipway_pipeline::{Problem, Result};

/// Names and values, in the order in which they were sent.
#[derive(Default, Clone)]
pub struct Fields(pub Vec<(String, String)>);

impl Fields {
    pub(super) fn decode(bytes: &[u8]) -> Self {
        Self(serde_urlencoded::from_bytes(bytes).unwrap_or_default())
    }

    /// An empty field counts as absent.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|(field, value)| field == name && !value.is_empty())
            .map(|(_, value)| value.as_str())
    }

    /// Like `get`, but also returns an empty field.
    pub fn get_raw(&self, name: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|(field, _)| field == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn parsed<T: FromStr<Err: std::fmt::Display>>(&self, name: &str) -> Result<Option<T>> {
        self.get(name)
            .map(str::parse)
            .transpose()
            .map_err(|error| Problem::usage(format!("`{name}` is wrong: {error}")))
    }

    pub fn required<T: FromStr<Err: std::fmt::Display>>(&self, name: &str) -> Result<T> {
        self.parsed(name)?
            .ok_or_else(|| Problem::usage(format!("`{name}` is missing")))
    }

    /// Returns the fields called `{prefix}NAME`, by NAME.
    pub fn with_prefix<K: FromStr>(
        &self,
        prefix: &'static str,
    ) -> impl Iterator<Item = (K, String)> {
        self.0.iter().filter_map(move |(name, value)| {
            Some((name.strip_prefix(prefix)?.parse().ok()?, value.clone()))
        })
    }
}
