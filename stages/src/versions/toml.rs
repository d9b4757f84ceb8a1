//! TOML with the positions of its strings.

use std::ops::Range;

use shipway_pipeline::Result;
use toml_edit::{Document, Item, Value};

use super::survey::{Manifest, Survey};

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

/// Where a string's text stands, inside its quotes.
pub fn inside(manifest: &Manifest, value: &Value) -> Option<Range<usize>> {
    let span = value.span().filter(|_| value.is_str())?;
    let raw = &manifest.content()[span.clone()];
    let quotes = if raw.starts_with("\"\"\"") || raw.starts_with("'''") {
        3
    } else {
        1
    };
    Some(span.start + quotes..span.end - quotes)
}

pub fn range(manifest: &Manifest, item: &Item, path: &str) -> Option<Range<usize>> {
    inside(manifest, find(item, path)?.as_value()?)
}

/// The `[[package]]` tables of a lock file.
pub fn packages(lock: &Document<String>) -> impl Iterator<Item = &toml_edit::Table> {
    lock.get("package")
        .and_then(Item::as_array_of_tables)
        .into_iter()
        .flatten()
}

pub fn stamp_locked(survey: &mut Survey, lock: &Manifest, package: &dyn toml_edit::TableLike) {
    if let Some(range) = package
        .get("version")
        .and_then(Item::as_value)
        .and_then(|version| inside(lock, version))
    {
        survey.stamp(lock, range);
    }
}
