//! Cargo: a package or workspace, the requirements on its members, and the lock files.

mod lock;
mod workspace;

use std::collections::BTreeMap;
use std::ops::Range;

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Problem, Result};

use self::workspace::{Member, dependencies, members, patches, target};
use super::survey::{Files, Manifest, Survey, satisfies};
use super::toml;
use crate::pattern;

/// A crate that is stamped, with the version that it had.
struct Crate {
    name: String,
    version: String,
}

/// By the path of their manifest.
type Crates = BTreeMap<InnerPath, Crate>;

/// The members that are never published, where others are.
pub fn private_crates(files: &Files) -> Option<Vec<String>> {
    let members = members(&mut Survey::new(files, ""), &files.find("Cargo.toml")?).ok()?;
    let (private, public): (Vec<_>, Vec<_>) = (members.iter())
        .filter(|member| member.name().is_some())
        .partition(|member| member.is_private(&members[0]));
    let names = private.iter().filter_map(|member| member.name());
    (!public.is_empty()).then(|| names.map(str::to_owned).collect())
}

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let members = members(survey, path)?;
    let declared_before = survey.declared.len();
    let crates = declare(survey, &members);
    if survey.declared.len() == declared_before {
        return Ok(Some(
            members[0]
                .manifest
                .problem(0, "there is no version field to stamp")
                .hint("add `version = \"0.1.0\"` to [package] or [workspace.package]"),
        ));
    }
    stamp_dependents(survey, path, &crates)?;
    // Another workspace, such as `fuzz/`, may depend on these crates and have its own lock file.
    for lock in survey.files.named("Cargo.lock") {
        if let Some(other) = survey.files.beside(&lock.parent(), "Cargo.toml")
            && other != *path
        {
            // It may also be a test's broken input, which must not stop a release.
            let _ = stamp_dependents(survey, &other, &crates);
        }
    }
    Ok(None)
}

/// Stamps the versions of the workspace and its members.
fn declare(survey: &mut Survey, members: &[Member]) -> Crates {
    let root = &members[0];
    let shared = toml::range(
        &root.manifest,
        root.document.as_item(),
        "workspace.package.version",
    );
    if let Some(range) = shared.clone() {
        survey.declare(&root.manifest, range, false);
    }
    let mut crates = Crates::new();
    for member in members {
        let item = member.document.as_item();
        let version = if let Some(range) = toml::range(&member.manifest, item, "package.version") {
            let is_auxiliary =
                member.is_private(root) && member.manifest.path != root.manifest.path;
            survey.declare(&member.manifest, range.clone(), is_auxiliary);
            &member.manifest.content()[range]
        } else if let (Some(range), Some(_)) =
            (&shared, toml::find(item, "package.version.workspace"))
        {
            &root.manifest.content()[range.clone()]
        } else {
            continue;
        };
        let own = Crate {
            name: member.name().unwrap_or_default().to_owned(),
            version: version.to_owned(),
        };
        crates.insert(member.manifest.path.clone(), own);
    }
    crates
}

/// Stamps the requirements on `crates` in all that Cargo reads for `root`, and its lock file.
fn stamp_dependents(survey: &mut Survey, root: &InnerPath, crates: &Crates) -> Result<()> {
    let manifests = workspace::reachable(survey, root)?;
    let used: Vec<&Crate> = manifests
        .iter()
        .filter_map(|one| crates.get(&one.manifest.path))
        .collect();
    if used.is_empty() {
        return Ok(());
    }
    let patched: Vec<&Crate> = patches(manifests[0].document.as_item())
        .filter_map(|(_, patch)| crates.get(&target(survey, &manifests[0], patch)?))
        .collect();
    for member in &manifests {
        stamp_requirements(survey, member, crates, &patched);
    }
    match survey.files.beside(&root.parent(), "Cargo.lock") {
        Some(path) => lock::stamp(survey, &path, &used),
        None => Ok(()),
    }
}

fn stamp_requirements(survey: &mut Survey, member: &Member, crates: &Crates, patched: &[&Crate]) {
    let item = member.document.as_item();
    for (name, dependency) in dependencies(item).into_iter().chain(patches(item)) {
        let requirement = dependency.get("version").unwrap_or(dependency).as_value();
        let Some(range) = requirement.and_then(|text| toml::inside(&member.manifest, text)) else {
            continue;
        };
        let written = &member.manifest.content()[range.clone()];
        let name = toml::text(dependency, "package").unwrap_or(name);
        let follows = match target(survey, member, dependency) {
            Some(path) => crates.contains_key(&path),
            // Any other requirement on a patched crate still fits, or means an earlier release.
            None => {
                !satisfies(survey.version, written)
                    && patched
                        .iter()
                        .any(|own| own.name == name && satisfies(&own.version, written))
            }
        };
        if follows {
            stamp_requirement(survey, &member.manifest, range);
        }
    }
}

/// Keeps the requirement's operator. A range that still fits stays as it is.
fn stamp_requirement(survey: &mut Survey, manifest: &Manifest, range: Range<usize>) {
    let requirement = &manifest.content()[range.clone()];
    let is_range = pattern!(r"[<,*]|\.[xX]|>[^=]").is_match(requirement);
    if is_range && satisfies(survey.version, requirement) {
        return;
    }
    let single = pattern!(r"^\s*(?:[=^~]|>=)?\s*([0-9][^\s,]*)\s*$").captures(requirement);
    match single.and_then(|found| found.get(1)) {
        Some(version) => survey.stamp(
            manifest,
            range.start + version.start()..range.start + version.end(),
        ),
        None => survey.replace(manifest, range, &format!("^{}", survey.version)),
    }
}
