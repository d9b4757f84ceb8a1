//! `Cargo.lock`. A crate from a path has no `source` in it; any other has one.

use shipway_pipeline::Result;
use shipway_pipeline::support::names::InnerPath;
use toml_edit::{Item, Table};

use super::Crate;
use crate::versions::survey::Survey;
use crate::versions::toml;

pub fn stamp(survey: &mut Survey, path: &InnerPath, crates: &[&Crate]) -> Result<()> {
    let lock = survey.open(path)?;
    let document = toml::parse(&lock)?;
    let is_stamped = |name: &str, version: &str| {
        crates
            .iter()
            .any(|own| own.name == name && own.version == version)
    };
    let unused_patches =
        toml::find(document.as_item(), "patch.unused").and_then(Item::as_array_of_tables);
    // Other copies of a crate at the new version, whose references must also name their source.
    let mut namesakes = Vec::new();
    for package in toml::packages(&document).chain(unused_patches.into_iter().flatten()) {
        let name = field(package, "name");
        let version = field(package, "version");
        let source = field(package, "source");
        if source.is_empty() && is_stamped(name, version) {
            toml::stamp_locked(survey, &lock, package);
        } else if !source.is_empty()
            && version == survey.version
            && crates.iter().any(|own| own.name == name)
        {
            // A reference to a git source leaves out the commit.
            namesakes.push((name, source.split('#').next().unwrap_or(source)));
        }
    }
    let references = toml::packages(&document)
        .filter_map(|package| package.get("dependencies")?.as_array())
        .flatten()
        .filter_map(|reference| toml::inside(&lock, reference));
    for range in references {
        let Some((name, version)) = lock.content()[range.clone()].split_once(' ') else {
            continue;
        };
        let version_range = range.end - version.len()..range.end;
        if is_stamped(name, version) {
            survey.stamp(&lock, version_range);
        } else if version == survey.version
            && let Some((_, source)) = namesakes.iter().find(|(other, _)| *other == name)
        {
            survey.replace(&lock, version_range, &format!("{version} ({source})"));
        }
    }
    Ok(())
}

fn field<'t>(package: &'t Table, key: &str) -> &'t str {
    package.get(key).and_then(Item::as_str).unwrap_or_default()
}
