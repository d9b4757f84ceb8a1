//! Stamps the catalogs and overrides in `pnpm-workspace.yaml` and `.yarnrc.yml`.

use shipway_pipeline::Result;
use shipway_pipeline::support::yaml::{self, Node, Position};

use super::packages::Packages;
use crate::versions::manifest::Manifest;
use crate::versions::stamper::Stamper;

pub fn parse(file: &Manifest) -> Result<Node> {
    yaml::parse(file.content()).map_err(|error| error.in_file(&file.path))
}

pub fn stamp(stamper: &mut Stamper, file: &Manifest, packages: &Packages) -> Result<()> {
    let settings = parse(file)?;
    let entries = |key| settings.get(key).map_or(&[][..], Node::entries);
    let named = entries("catalogs")
        .iter()
        .flat_map(|(_, catalog)| catalog.entries());
    for (name, value) in entries("catalog").iter().chain(named) {
        let old = value.as_text().unwrap_or_default();
        replace(stamper, file, value.at, old, packages.restamp(name, old));
    }
    for (key, value) in entries("overrides") {
        let old = value.as_text().unwrap_or_default();
        let (new_key, new_value) = packages.restamp_override(key, old);
        replace(stamper, file, key.at, key, new_key);
        replace(stamper, file, value.at, old, new_value);
    }
    Ok(())
}

/// Replaces the scalar `old`, which starts at `at` or just after a quote there.
fn replace(stamper: &mut Stamper, file: &Manifest, at: Position, old: &str, new: Option<String>) {
    if let Some(new) = new
        && let Some(start) = find(file.content(), at, old)
    {
        stamper.replace(file, start..start + old.len(), &new);
    }
}

fn find(text: &str, at: Position, scalar: &str) -> Option<usize> {
    let lines_before = text.split_inclusive('\n').take(at.line.saturating_sub(1));
    let line_start: usize = lines_before.map(str::len).sum();
    let line = text[line_start..].lines().next()?;
    let (column, _) = line.char_indices().nth(at.column.saturating_sub(1))?;
    Some(line_start + column + line[column..].find(scalar)?)
}
