//! The upload targets. To add one, add a file here and a line to [`KINDS`].

mod cargo;
mod central;
mod github;
mod maven;
mod nexus;
mod npm;
mod pypi;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use shipway_pipeline::support::yaml::{self, Node, keys};

use super::target::Target;

pub static KINDS: [Kind; 7] = [
    Kind::new::<maven::Maven>("maven"),
    Kind::new::<central::Central>("central"),
    Kind::new::<nexus::Nexus>("nexus"),
    Kind::new::<cargo::Cargo>("cargo"),
    Kind::new::<npm::Npm>("npm"),
    Kind::new::<pypi::PyPi>("pypi"),
    Kind::new::<github::GitHub>("github"),
];

/// A value of the `kind` key, and how to read that target's own settings.
pub struct Kind {
    pub name: &'static str,
    pub keys: fn() -> &'static [&'static str],
    pub read: fn(&Node) -> Result<Box<dyn Target>, yaml::Error>,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
}

impl Kind {
    const fn new<T: Target + DeserializeOwned + JsonSchema + 'static>(name: &'static str) -> Self {
        Self {
            name,
            keys: || keys::<T>(),
            read: |node| Ok(Box::new(node.read::<T>()?)),
            schema: T::json_schema,
        }
    }
}
