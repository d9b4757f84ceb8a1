//! Stamps `pyproject.toml`, the pins between a workspace's members, and the lock files.

mod pins;
mod poetry_lock;
mod uv_lock;

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Problem, Result};
use toml_edit::Item;

use self::pins::Packages;
use super::manifest::Manifest;
use super::stamper::{Scan, Stamper};
use super::toml;

pub fn scan(stamper: &mut Stamper, path: &InnerPath) -> Result<Scan> {
    let root = stamper.open(path)?;
    let document = toml::parse(&root)?;
    let item = document.as_item();
    let mut packages = Packages::default();
    let mut stamped = Vec::new();
    if declare(
        stamper,
        &root,
        &["project.version", "tool.poetry.version"],
        &mut packages,
    )? {
        stamped.push(path.clone());
    }
    // The root may lack a version only if it is a virtual workspace, and not a package itself.
    if stamped.is_empty() && toml::find(item, "project").is_some() {
        return Ok(Scan::Unversioned(without_version(&root, item)));
    }
    let mut members = members(stamper, path, item);
    for member in &members {
        let manifest = stamper.open(member)?;
        if declare(stamper, &manifest, &["project.version"], &mut packages)? {
            stamped.push(member.clone());
        }
    }
    if stamped.is_empty() {
        return Ok(Scan::Unversioned(without_version(&root, item)));
    }
    members.push(path.clone());
    for member in &members {
        let manifest = stamper.open(member)?;
        pins::stamp(stamper, &manifest, &packages)?;
        poetry_lock::update_hash(stamper, &manifest)?;
    }
    let projects = uv_lock::Projects {
        stamped: &stamped,
        all: &members,
    };
    for lock in stamper.files.named("uv.lock") {
        let outcome = uv_lock::stamp(stamper, lock, &projects, &packages);
        // A lock file in another folder may be a broken test fixture, so its errors are ignored.
        if lock.parent() == path.parent() {
            outcome?;
        }
    }
    Ok(Scan::Versioned)
}

/// The other members of the uv workspace whose root is at `path`.
fn members(stamper: &Stamper, path: &InnerPath, root: &Item) -> Vec<InnerPath> {
    let listed = |key| -> Vec<InnerPath> {
        toml::texts(root, key)
            .flat_map(|glob| {
                stamper
                    .files
                    .members(&path.parent(), glob, "pyproject.toml")
            })
            .collect()
    };
    let excluded = listed("tool.uv.workspace.exclude");
    let mut members = listed("tool.uv.workspace.members");
    members.retain(|member| !excluded.contains(member) && member != path);
    members
}

/// Stamps those of `fields` that the manifest has, and returns whether there were any.
fn declare(
    stamper: &mut Stamper,
    manifest: &Manifest,
    fields: &[&str],
    packages: &mut Packages,
) -> Result<bool> {
    let document = toml::parse(manifest)?;
    let item = document.as_item();
    let ranges: Vec<_> = fields
        .iter()
        .filter_map(|field| toml::string_range_at(manifest, item, field))
        .collect();
    for (index, range) in ranges.iter().enumerate() {
        stamper.declare(manifest, range.clone(), index > 0);
    }
    if let Some(name) = toml::text(item, "project.name")
        && let Some(range) = ranges.first()
    {
        packages.insert(name, &manifest.content()[range.clone()]);
    }
    Ok(!ranges.is_empty())
}

fn without_version(manifest: &Manifest, item: &Item) -> Problem {
    let is_dynamic = toml::texts(item, "project.dynamic").any(|field| field == "version");
    if is_dynamic && let Some(span) = toml::find(item, "project.dynamic").and_then(Item::span) {
        return manifest.problem(span.start, "the version is dynamic").hint(
            "set `release.version: \"0.1\"` and pass $SHIPWAY_VERSION to the build (for \
             setuptools-scm or hatch-vcs, as SETUPTOOLS_SCM_PRETEND_VERSION), or point \
             `release.stamp` at the file that holds it",
        );
    }
    manifest
        .problem(0, "there is no version field to stamp")
        .hint("add `version = \"0.1.0\"` to [project]")
}
