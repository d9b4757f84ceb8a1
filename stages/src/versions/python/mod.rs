//! Python: `pyproject.toml`, the pins between a workspace's members, and the lock files.

mod pins;
mod poetry_lock;
mod uv_lock;

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Problem, Result};
use toml_edit::Item;

use self::pins::Packages;
use super::survey::{Manifest, Survey};
use super::toml;

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let root = survey.open(path)?;
    let document = toml::parse(&root)?;
    let item = document.as_item();
    let mut packages = Packages::default();
    let mut stamped = Vec::new();
    if declare(
        survey,
        &root,
        &["project.version", "tool.poetry.version"],
        &mut packages,
    )? {
        stamped.push(path.clone());
    }
    // Only a root that is no package may lack a version: it just holds its workspace together.
    if stamped.is_empty() && toml::find(item, "project").is_some() {
        return Ok(Some(without_version(&root, item)));
    }
    let mut members = members(survey, path, item);
    for member in &members {
        let manifest = survey.open(member)?;
        if declare(survey, &manifest, &["project.version"], &mut packages)? {
            stamped.push(member.clone());
        }
    }
    if stamped.is_empty() {
        return Ok(Some(without_version(&root, item)));
    }
    members.push(path.clone());
    for member in &members {
        let manifest = survey.open(member)?;
        pins::stamp(survey, &manifest, &packages)?;
        poetry_lock::update_hash(survey, &manifest)?;
    }
    let projects = uv_lock::Projects {
        stamped: &stamped,
        all: &members,
    };
    for lock in survey.files.named("uv.lock") {
        let outcome = uv_lock::stamp(survey, lock, &projects, &packages);
        // A lock file elsewhere may be a test's broken input.
        if lock.parent() == path.parent() {
            outcome?;
        }
    }
    Ok(None)
}

/// The other members of the uv workspace whose root is at `path`.
fn members(survey: &Survey, path: &InnerPath, root: &Item) -> Vec<InnerPath> {
    let listed = |key| -> Vec<InnerPath> {
        toml::texts(root, key)
            .flat_map(|glob| survey.files.members(&path.parent(), glob, "pyproject.toml"))
            .collect()
    };
    let excluded = listed("tool.uv.workspace.exclude");
    let mut members = listed("tool.uv.workspace.members");
    members.retain(|member| !excluded.contains(member) && member != path);
    members
}

/// Stamps those of `fields` that the manifest has, and says whether there was one.
fn declare(
    survey: &mut Survey,
    manifest: &Manifest,
    fields: &[&str],
    packages: &mut Packages,
) -> Result<bool> {
    let document = toml::parse(manifest)?;
    let item = document.as_item();
    let ranges: Vec<_> = fields
        .iter()
        .filter_map(|field| toml::range(manifest, item, field))
        .collect();
    for (index, range) in ranges.iter().enumerate() {
        survey.declare(manifest, range.clone(), index > 0);
    }
    if let (Some(name), Some(range)) = (toml::text(item, "project.name"), ranges.first()) {
        packages.insert(name, &manifest.content()[range.clone()]);
    }
    Ok(!ranges.is_empty())
}

fn without_version(manifest: &Manifest, item: &Item) -> Problem {
    let dynamic = toml::find(item, "project.dynamic")
        .filter(|_| toml::texts(item, "project.dynamic").any(|field| field == "version"));
    match dynamic.and_then(|dynamic| dynamic.span()) {
        Some(span) => manifest.problem(span.start, "the version is dynamic").hint(
            "set `release.version: \"0.1\"` and pass $SHIPWAY_VERSION to the build (for \
             setuptools-scm or hatch-vcs, as SETUPTOOLS_SCM_PRETEND_VERSION), or point \
             `release.stamp` at the file that holds it",
        ),
        None => manifest
            .problem(0, "there is no version field to stamp")
            .hint("add `version = \"0.1.0\"` to [project]"),
    }
}
