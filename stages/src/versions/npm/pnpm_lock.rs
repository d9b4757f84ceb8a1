//! Stamps `pnpm-lock.yaml`, which repeats each member's specifiers, the catalogs and the overrides.

use super::json::DEPENDENCY_KINDS;
use super::lock_lines::Line;
use super::packages::{Origin, Packages};
use crate::versions::manifest::Manifest;
use crate::versions::stamper::Stamper;

/// Records which requirements are links, since pnpm takes a plain range from the registry unless
/// it is set up to link.
pub fn record_origins(lock: &[Line], packages: &mut Packages) {
    for importer in importers(lock) {
        for dependency in dependencies(importer) {
            let name = dependency.key.text;
            // Before format 6, the specifiers are in a list of their own.
            let listed = || {
                let line = section(importer, "specifiers").find(|line| line.key.text == name)?;
                Some(line.value.text)
            };
            let Some(specifier) = dependency.value_of("specifier").or_else(listed) else {
                continue;
            };
            let version = dependency
                .value_of("version")
                .unwrap_or(dependency.value.text);
            let is_local = version.starts_with("link:") || version.contains("file:");
            let origin = if is_local {
                Origin::Workspace
            } else {
                Origin::Registry
            };
            let specifier = catalog_entry(lock, name, specifier).unwrap_or(specifier);
            packages.record_origin(name, specifier, origin);
        }
    }
}

pub fn stamp(stamper: &mut Stamper, file: &Manifest, lock: &[Line], packages: &Packages) {
    // Each pair is a package's name and the line that holds its specifier.
    let mut requirements: Vec<(&str, &Line)> = Vec::new();
    let mut with_specifier_child: Vec<&Line> = Vec::new();
    for importer in importers(lock) {
        with_specifier_child.extend(dependencies(importer));
        let listed = section(importer, "specifiers");
        requirements.extend(listed.map(|line| (line.key.text, line)));
    }
    with_specifier_child.extend(section(lock, "catalogs").flat_map(|catalog| &catalog.children));
    for entry in with_specifier_child {
        requirements.extend(entry.child("specifier").map(|line| (entry.key.text, line)));
    }
    for (name, line) in requirements {
        if let Some(specifier) = packages.restamp(name, line.value.text) {
            stamper.replace(file, line.value.range.clone(), &specifier);
        }
    }
    for line in section(lock, "overrides") {
        let (key, value) = packages.restamp_override(line.key.text, line.value.text);
        for (token, text) in [(&line.key, key), (&line.value, value)] {
            if let Some(text) = text {
                stamper.replace(file, token.range.clone(), &text);
            }
        }
    }
}

/// Returns the lines under `key`, which occurs once in each YAML document of the file.
fn section<'l, 't>(lock: &'l [Line<'t>], key: &'l str) -> impl Iterator<Item = &'l Line<'t>> {
    lock.iter()
        .filter(move |line| line.key.text == key)
        .flat_map(|line| &line.children)
}

/// The lines of each project. Before format 9, a single project's are at the top level.
fn importers<'l, 't>(lock: &'l [Line<'t>]) -> impl Iterator<Item = &'l [Line<'t>]> {
    section(lock, "importers")
        .map(|importer| &importer.children[..])
        .chain([lock])
}

fn dependencies<'l, 't>(importer: &'l [Line<'t>]) -> impl Iterator<Item = &'l Line<'t>> {
    DEPENDENCY_KINDS
        .iter()
        .flat_map(|kind| section(importer, kind))
}

/// The specifier that `catalog:` or `catalog:NAME` stands for.
fn catalog_entry<'t>(lock: &[Line<'t>], name: &str, specifier: &str) -> Option<&'t str> {
    let wanted = match specifier.strip_prefix("catalog:")? {
        "" => "default",
        named => named,
    };
    let catalog = section(lock, "catalogs").find(|catalog| catalog.key.text == wanted)?;
    catalog.child(name)?.value_of("specifier")
}
