//! Stamps `Cargo.lock`, in which only the crates that come from a path have no `source`.

use shipway_pipeline::Result;
use shipway_pipeline::support::names::InnerPath;
use toml_edit::{Item, Table};

use super::workspace::Crate;
use crate::versions::stamper::Stamper;
use crate::versions::toml;

pub fn stamp(stamper: &mut Stamper, path: &InnerPath, crates: &[&Crate]) -> Result<()> {
    let lock = stamper.open(path)?;
    let document = toml::parse(&lock)?;
    let is_stamped = |name: &str, version: &str| {
        crates
            .iter()
            .any(|stamped| stamped.name == name && stamped.version == version)
    };
    let unused_patches =
        toml::find(document.as_item(), "patch.unused").and_then(Item::as_array_of_tables);
    // If another source has the same crate at the new version, references to it must name the
    // source.
    let mut same_version_elsewhere = Vec::new();
    for package in toml::packages(&document).chain(unused_patches.into_iter().flatten()) {
        let name = field(package, "name");
        let version = field(package, "version");
        let source = field(package, "source");
        if source.is_empty() && is_stamped(name, version) {
            toml::stamp_version(stamper, &lock, package);
        } else if !source.is_empty()
            && version == stamper.version
            && crates.iter().any(|stamped| stamped.name == name)
        {
            // A reference to a git source leaves out the commit.
            same_version_elsewhere.push((name, source.split('#').next().unwrap_or(source)));
        }
    }
    let references = toml::packages(&document)
        .filter_map(|package| package.get("dependencies")?.as_array())
        .flatten()
        .filter_map(|reference| toml::string_range(&lock, reference));
    for range in references {
        let Some((name, version)) = lock.content()[range.clone()].split_once(' ') else {
            continue;
        };
        let version_range = range.end - version.len()..range.end;
        if is_stamped(name, version) {
            stamper.stamp(&lock, version_range);
        } else if version == stamper.version
            && let Some((_, source)) = same_version_elsewhere
                .iter()
                .find(|(other, _)| *other == name)
        {
            stamper.replace(&lock, version_range, &format!("{version} ({source})"));
        }
    }
    Ok(())
}

fn field<'t>(package: &'t Table, key: &str) -> &'t str {
    package.get(key).and_then(Item::as_str).unwrap_or_default()
}
