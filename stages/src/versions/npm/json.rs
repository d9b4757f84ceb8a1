//! Reads JSON files, keeping the positions of their strings.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::value::RawValue;
use shipway_pipeline::{Problem, Result};

use crate::versions::manifest::Manifest;

/// An object whose values still point into the manifest's text.
pub type Object<'t> = BTreeMap<String, &'t RawValue>;

pub const DEPENDENCY_KINDS: [&str; 4] = [
    "dependencies",
    "devDependencies",
    "peerDependencies",
    "optionalDependencies",
];

/// A key whose value is a string.
pub struct Entry {
    pub key: String,
    pub value: String,
    /// The range of the value, without its quotes.
    pub range: Range<usize>,
}

pub fn parse(manifest: &Manifest) -> Result<Object<'_>> {
    serde_json::from_str(manifest.content()).map_err(|error| {
        Problem::usage(format!("this is not a valid JSON object: {error}"))
            .at(&manifest.path, error.line())
            .hint("correct it")
    })
}

/// The object under `key`, or an empty one.
pub fn object<'t>(parent: &Object<'t>, key: &str) -> Object<'t> {
    parent
        .get(key)
        .and_then(|raw| serde_json::from_str(raw.get()).ok())
        .unwrap_or_default()
}

pub fn entry(manifest: &Manifest, parent: &Object, key: &str) -> Option<Entry> {
    let raw = parent.get(key)?.get();
    let value = serde_json::from_str(raw).ok()?;
    let start = offset(manifest, raw);
    Some(Entry {
        key: key.to_owned(),
        value,
        range: start + 1..start + raw.len() - 1,
    })
}

pub fn entries(manifest: &Manifest, parent: &Object) -> Vec<Entry> {
    parent
        .keys()
        .filter_map(|key| entry(manifest, parent, key))
        .collect()
}

/// Returns the range of `key` without its quotes, or `None` if it is written with escapes.
pub fn key_range(manifest: &Manifest, parent: &Object, key: &str) -> Option<Range<usize>> {
    let before = &manifest.content()[..offset(manifest, parent.get(key)?.get())];
    let end = before.rfind('"')?;
    before[..end].ends_with(key).then(|| end - key.len()..end)
}

/// The requirements of a package, in its manifest or in its entry of a lock file.
pub fn requirements(manifest: &Manifest, package: &Object) -> Vec<Entry> {
    DEPENDENCY_KINDS
        .iter()
        .flat_map(|kind| entries(manifest, &object(package, kind)))
        .collect()
}

/// Returns the position of `raw`, which must be a slice of the manifest's text.
fn offset(manifest: &Manifest, raw: &str) -> usize {
    raw.as_ptr().addr() - manifest.content().as_ptr().addr()
}
