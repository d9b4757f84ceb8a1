//! npm: a package or workspace, the requirements between its members, and its lock file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use serde_json::value::RawValue;
use shipway_pipeline::names::InnerPath;
use shipway_pipeline::{Problem, Result, yaml};

use super::survey::{Manifest, Survey, satisfies};

/// An object whose values still point into the manifest's text.
type Object<'t> = BTreeMap<String, &'t RawValue>;

/// The version that each of the project's own packages has now, by name.
type Own = BTreeMap<String, String>;

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let members = members(survey, path)?;
    let (mut own, mut stamped) = (Own::new(), Vec::new());
    for manifest in &members {
        let package = parse(manifest)?;
        let Some(range) = string(manifest, &package, "version") else {
            continue;
        };
        let version = &manifest.content()[range.clone()];
        let is_private = package
            .get("private")
            .is_some_and(|private| private.get() == "true");
        own.extend(
            string(manifest, &package, "name")
                .map(|name| (manifest.content()[name].to_owned(), version.to_owned())),
        );
        survey.declare(
            manifest,
            range,
            is_private && (manifest.path != *path || version.starts_with("0.0.0")),
        );
        stamped.push(&manifest.path);
    }
    if stamped.is_empty() {
        return Ok(Some(
            members[0]
                .problem(0, "there is no version field to stamp")
                .hint("add `\"version\": \"0.1.0\"`"),
        ));
    }
    for manifest in &members {
        stamp_requirements(survey, manifest, &parse(manifest)?, &own);
    }
    let folder = path.parent();
    for lock in ["package-lock.json", "npm-shrinkwrap.json"]
        .map(|name| survey.files.beside(&folder, name))
        .into_iter()
        .flatten()
    {
        let lock = survey.open(&lock)?;
        let top = parse(&lock)?;
        let packages = object(&top, "packages");
        for member in &members {
            let key = member
                .path
                .parent()
                .under(&folder)
                .filter(|key| !key.is_root());
            let entry = object(&packages, key.as_deref().unwrap_or_default());
            let holders = [&entry]
                .into_iter()
                .chain(key.is_none().then_some(&top))
                .filter(|_| stamped.contains(&&member.path));
            holders
                .filter_map(|holder| string(&lock, holder, "version"))
                .for_each(|range| survey.stamp(&lock, range));
            stamp_requirements(survey, &lock, &entry, &own);
        }
    }
    Ok(None)
}

/// The root first.
fn members(survey: &mut Survey, path: &InnerPath) -> Result<Vec<Rc<Manifest>>> {
    let (root, folder) = (survey.open(path)?, path.parent());
    let package = parse(&root)?;
    let listed = object(&package, "workspaces")
        .get("packages")
        .or(package.get("workspaces"))
        .copied();
    let mut globs: Vec<String> = listed
        .and_then(|listed| serde_json::from_str(listed.get()).ok())
        .unwrap_or_default();
    if let Some(pnpm) = survey.files.beside(&folder, "pnpm-workspace.yaml") {
        let listed = yaml::parse(survey.open(&pnpm)?.content()).and_then(|file| {
            file.get("packages")
                .map_or(Ok(Vec::new()), yaml::Node::read)
        });
        globs.extend(listed.map_err(|error| error.in_file(&pnpm))?);
    }
    let mut paths = std::collections::BTreeSet::new();
    for glob in &globs {
        let matched = survey
            .files
            .members(&folder, glob.trim_start_matches('!'), "package.json");
        match glob.starts_with('!') {
            true => paths.retain(|path| !matched.contains(path)),
            false => paths.extend(
                matched
                    .into_iter()
                    .filter(|member| member != path && !member.contains("node_modules/")),
            ),
        }
    }
    [Ok(root.clone())]
        .into_iter()
        .chain(paths.iter().map(|path| survey.open(path)))
        .collect()
}

fn stamp_requirements(survey: &mut Survey, manifest: &Manifest, package: &Object, own: &Own) {
    for kind in [
        "dependencies",
        "devDependencies",
        "peerDependencies",
        "optionalDependencies",
    ] {
        let dependencies = object(package, kind);
        for name in dependencies.keys() {
            let Some(range) = string(manifest, &dependencies, name) else {
                continue;
            };
            let written = &manifest.content()[range.clone()];
            let bare = written
                .trim_start_matches("workspace:")
                .trim_start_matches("npm:");
            let (name, requirement) = bare.rsplit_once('@').unwrap_or((name, bare));
            // A range that the member does not satisfy means an older release, from the registry.
            if own
                .get(name)
                .is_some_and(|version| allows(requirement, version))
                && !(requirement.starts_with('>') && allows(requirement, survey.version))
            {
                survey.stamp_requirement(manifest, range.end - requirement.len()..range.end);
            }
        }
    }
}

/// To npm a bare version is exact, where to Cargo it is the start of a range.
fn allows(requirement: &str, version: &str) -> bool {
    requirement.split("||").map(str::trim).any(|range| {
        let range = range.trim_start_matches(['=', 'v']);
        let range = match range.split_once(" - ") {
            Some((lowest, highest)) => format!(">={lowest}, <={highest}"),
            None if range.starts_with(|c: char| c.is_ascii_digit()) => format!("={range}"),
            None => range.to_owned(),
        };
        satisfies(version, &range)
    })
}

fn parse(manifest: &Manifest) -> Result<Object<'_>> {
    serde_json::from_str(manifest.content()).map_err(|error| {
        Problem::usage(format!("this is not a valid JSON object: {error}"))
            .at(&manifest.path, error.line())
            .hint("correct it")
    })
}

fn object<'t>(parent: &Object<'t>, key: &str) -> Object<'t> {
    parent
        .get(key)
        .and_then(|raw| serde_json::from_str(raw.get()).ok())
        .unwrap_or_default()
}

/// Where a string's text stands, inside its quotes.
fn string(manifest: &Manifest, parent: &Object, key: &str) -> Option<Range<usize>> {
    let raw = parent.get(key)?.get();
    let start = raw.as_ptr().addr() - manifest.content().as_ptr().addr();
    raw.starts_with('"')
        .then(|| start + 1..start + raw.len() - 1)
}
