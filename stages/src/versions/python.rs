//! Python: `pyproject.toml`, and uv's lock file, which repeats the version.

use shipway_pipeline::names::InnerPath;
use shipway_pipeline::{Problem, Result};
use toml_edit::Item;

use super::survey::{Manifest, Survey};
use super::toml;

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let manifest = survey.open(path)?;
    let document = toml::parse(&manifest)?;
    let item = document.as_item();
    let fields: Vec<_> = ["project.version", "tool.poetry.version"]
        .iter()
        .filter_map(|field| toml::range(&manifest, item, field))
        .collect();
    let folder = path.parent();
    let listed = |key| -> Vec<InnerPath> {
        toml::texts(item, key)
            .flat_map(|glob| survey.files.members(&folder, glob, "pyproject.toml"))
            .collect()
    };
    let (mut members, excluded) = (
        listed("tool.uv.workspace.members"),
        listed("tool.uv.workspace.exclude"),
    );
    members.retain(|member| !excluded.contains(member) && member != path);
    let mut stamped = Vec::from_iter((!fields.is_empty()).then(InnerPath::root));
    let mut names = Vec::from_iter(
        toml::text(item, "project.name")
            .filter(|_| !fields.is_empty())
            .map(normalised),
    );
    for (index, range) in fields.into_iter().enumerate() {
        survey.declare(&manifest, range, index > 0);
    }
    // Only a root that is no package may lack a version: it just holds its workspace together.
    if stamped.is_empty() && toml::find(item, "project").is_some() {
        members.clear();
    }
    for member in &members {
        let manifest = survey.open(member)?;
        let document = toml::parse(&manifest)?;
        if let Some(range) = toml::range(&manifest, document.as_item(), "project.version") {
            survey.declare(&manifest, range, false);
            stamped.extend(member.parent().under(&folder));
            names.extend(toml::text(document.as_item(), "project.name").map(normalised));
        }
    }
    if stamped.is_empty() {
        return Ok(Some(without_version(&manifest, item)));
    }
    for member in members.iter().chain([path]) {
        stamp_pins(survey, member, &names)?;
    }
    if let Some(lock) = survey.files.beside(&path.parent(), "uv.lock") {
        let lock = survey.open(&lock)?;
        let document = toml::parse(&lock)?;
        let is_here = |source: &Item| {
            ["editable", "virtual"].iter().any(|kind| {
                stamped
                    .iter()
                    .any(|own| toml::text(source, kind) == Some(own))
            })
        };
        for package in
            toml::packages(&document).filter(|package| package.get("source").is_some_and(is_here))
        {
            toml::stamp_locked(survey, &lock, package);
        }
    }
    Ok(None)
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

fn normalised(name: &str) -> String {
    name.to_lowercase().replace(['_', '.'], "-")
}

/// Stamps each `name==version` that names one of the project's own packages.
fn stamp_pins(survey: &mut Survey, path: &InnerPath, names: &[String]) -> Result<()> {
    let manifest = survey.open(path)?;
    let document = toml::parse(&manifest)?;
    let find = |key| toml::find(document.as_item(), key);
    let groups = ["project.optional-dependencies", "dependency-groups"]
        .into_iter()
        .flat_map(|key| toml::entries(find(key)).map(|(_, list)| list));
    let lists = groups
        .chain(find("project.dependencies"))
        .filter_map(Item::as_array);
    for range in lists
        .flatten()
        .filter_map(|value| toml::inside(&manifest, value))
    {
        let pin = crate::pattern!(r"^\s*([\w.-]+)\s*(?:\[[^\]]*\])?\s*==\s*([^\s;,*]+)\s*(?:;|$)");
        if let Some(found) = pin.captures(&manifest.content()[range.clone()])
            && let Some(version) = found
                .get(2)
                .filter(|_| names.contains(&normalised(&found[1])))
        {
            survey.stamp(
                &manifest,
                range.start + version.start()..range.start + version.end(),
            );
        }
    }
    Ok(())
}
