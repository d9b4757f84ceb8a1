//! Stamps `uv.lock`, which repeats the versions and requirements of packages in the repository.

use shipway_pipeline::Result;
use shipway_pipeline::support::names::InnerPath;
use toml_edit::{InlineTable, Item, TableLike, Value};

use super::pins::Packages;
use crate::versions::manifest::Manifest;
use crate::versions::stamper::Stamper;
use crate::versions::toml;

/// The manifests that a lock file may repeat.
pub struct Projects<'p> {
    /// The manifests whose version is stamped.
    pub stamped: &'p [InnerPath],
    /// The manifests whose pins are stamped.
    pub all: &'p [InnerPath],
}

pub fn stamp(
    stamper: &mut Stamper,
    path: &InnerPath,
    projects: &Projects,
    packages: &Packages,
) -> Result<()> {
    let lock = stamper.open(path)?;
    let document = toml::parse(&lock)?;
    let files = stamper.files;
    let comes_from = |manifests: &[InnerPath], package: &dyn TableLike| {
        let folder = package.get("source").and_then(|source| {
            ["editable", "virtual", "directory"]
                .iter()
                .find_map(|kind| toml::text(source, kind))
        });
        folder
            .and_then(|folder| {
                files.find_relative(&path.parent(), &format!("{folder}/pyproject.toml"))
            })
            .is_some_and(|manifest| manifests.contains(&manifest))
    };
    let mut requirements = Vec::new();
    let own_manifest = files.find_relative(&path.parent(), "pyproject.toml");
    if own_manifest.is_some_and(|manifest| projects.all.contains(&manifest)) {
        requirements.extend(
            document
                .get("manifest")
                .map(listed_tables)
                .unwrap_or_default(),
        );
    }
    for package in toml::packages(&document) {
        if comes_from(projects.stamped, package) {
            toml::stamp_version(stamper, &lock, package);
        }
        // A dependency has a version if the lock file holds several packages of that name.
        for dependency in package.iter().flat_map(|(_, item)| listed_tables(item)) {
            if comes_from(projects.stamped, dependency) {
                toml::stamp_version(stamper, &lock, dependency);
            }
        }
        if comes_from(projects.all, package) {
            requirements.extend(
                package
                    .get("metadata")
                    .map(listed_tables)
                    .unwrap_or_default(),
            );
        }
    }
    for requirement in requirements {
        stamp_requirement(stamper, &lock, requirement, packages);
    }
    Ok(())
}

fn stamp_requirement(
    stamper: &mut Stamper,
    lock: &Manifest,
    requirement: &InlineTable,
    packages: &Packages,
) {
    let name = requirement.get("name").and_then(Value::as_str);
    let specifier = requirement
        .get("specifier")
        .and_then(|value| toml::string_range(lock, value));
    if let Some(name) = name
        && let Some(specifier) = specifier
    {
        packages.stamp_specifier(stamper, lock, name, specifier);
    }
}

/// The inline tables in every array at or under `item`. The TOML parser limits the depth.
fn listed_tables(item: &Item) -> Vec<&InlineTable> {
    match item.as_array() {
        Some(array) => array.iter().filter_map(Value::as_inline_table).collect(),
        None => toml::entries(Some(item))
            .flat_map(|(_, inner)| listed_tables(inner))
            .collect(),
    }
}
