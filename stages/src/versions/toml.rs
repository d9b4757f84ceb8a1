//! Reads TOML files, keeping the positions of their strings.

use std::ops::Range;

use shipway_pipeline::Result;
use toml_edit::{Document, Item, Value};

use super::manifest::Manifest;
use super::stamper::Stamper;

pub fn parse(manifest: &Manifest) -> Result<Document<String>> {
    Document::parse(manifest.content().to_owned()).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        manifest
            .problem(
                offset,
                format!("this is not valid TOML: {}", error.message()),
            )
            .hint("correct it")
    })
}

/// The item at a dotted path.
pub fn find<'i>(item: &'i Item, path: &str) -> Option<&'i Item> {
    path.split('.').try_fold(item, |item, key| item.get(key))
}

pub fn text<'i>(item: &'i Item, path: &str) -> Option<&'i str> {
    find(item, path)?.as_str()
}

pub fn texts<'i>(item: &'i Item, path: &str) -> impl Iterator<Item = &'i str> + use<'i> {
    find(item, path)
        .and_then(Item::as_array)
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
}

pub fn entries(item: Option<&Item>) -> impl Iterator<Item = (&str, &Item)> {
    item.and_then(Item::as_table_like)
        .into_iter()
        .flat_map(|table| table.iter())
}

/// Returns the range of a string without its quotes, or `None` if the value is no string.
pub fn string_range(manifest: &Manifest, value: &Value) -> Option<Range<usize>> {
    if !value.is_str() {
        return None;
    }
    let span = value.span()?;
    let raw = &manifest.content()[span.clone()];
    let quotes = if raw.starts_with("\"\"\"") || raw.starts_with("'''") {
        3
    } else {
        1
    };
    Some(span.start + quotes..span.end - quotes)
}

pub fn string_range_at(manifest: &Manifest, item: &Item, path: &str) -> Option<Range<usize>> {
    string_range(manifest, find(item, path)?.as_value()?)
}

/// The `[[package]]` tables of a lock file.
pub fn packages(lock: &Document<String>) -> impl Iterator<Item = &toml_edit::Table> {
    lock.get("package")
        .and_then(Item::as_array_of_tables)
        .into_iter()
        .flatten()
}

/// Stamps the `version` key of a package in a lock file.
pub fn stamp_version(stamper: &mut Stamper, lock: &Manifest, package: &dyn toml_edit::TableLike) {
    if let Some(range) = package
        .get("version")
        .and_then(Item::as_value)
        .and_then(|version| string_range(lock, version))
    {
        stamper.stamp(lock, range);
    }
}
