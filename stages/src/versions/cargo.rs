//! Cargo: a package or workspace, the requirements between its members, and its lock file.

use std::collections::BTreeSet;
use std::rc::Rc;

use shipway_pipeline::names::InnerPath;
use shipway_pipeline::{Problem, Result};
use toml_edit::{Document, Item};

use super::survey::{Files, Manifest, Survey, satisfies};
use super::toml;

struct Member {
    manifest: Rc<Manifest>,
    document: Document<String>,
}

impl Member {
    fn name(&self) -> Option<&str> {
        toml::text(self.document.as_item(), "package.name")
    }

    fn is_private(&self, root: &Self) -> bool {
        let own = toml::find(self.document.as_item(), "package.publish");
        let publish = match own.and_then(|own| own.get("workspace")) {
            Some(_) => toml::find(root.document.as_item(), "workspace.package.publish"),
            None => own,
        };
        publish.is_some_and(|publish| {
            publish.as_bool() == Some(false) || publish.as_array().is_some_and(|to| to.is_empty())
        })
    }
}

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
    let root = &members[0];
    let shared = toml::range(
        &root.manifest,
        root.document.as_item(),
        "workspace.package.version",
    );
    if let Some(range) = shared.clone() {
        survey.declare(&root.manifest, range, false);
    }
    let mut stamped = Vec::new();
    for member in &members {
        let item = member.document.as_item();
        let is_private = member.is_private(root);
        if let Some(range) = toml::range(&member.manifest, item, "package.version") {
            survey.declare(
                &member.manifest,
                range,
                is_private && member.manifest.path != *path,
            );
        } else if shared.is_none() || toml::find(item, "package.version.workspace").is_none() {
            continue;
        }
        stamped.push(member);
    }
    if stamped.is_empty() && shared.is_none() {
        return Ok(Some(
            root.manifest
                .problem(0, "there is no version field to stamp")
                .hint("add `version = \"0.1.0\"` to [package] or [workspace.package]"),
        ));
    }
    let is_own = |target: InnerPath| stamped.iter().any(|own| own.manifest.path == target);
    let patched: Vec<&str> = toml::entries(root.document.get("patch"))
        .flat_map(|(_, patches)| toml::entries(Some(patches)))
        .filter(|(_, patch)| target(survey, root, patch).is_some_and(is_own))
        .map(|(name, _)| name)
        .collect();
    for member in &members {
        for (name, dependency) in dependencies(member.document.as_item()) {
            let requirement = dependency.get("version").unwrap_or(dependency).as_value();
            let Some(range) = requirement.and_then(|text| toml::inside(&member.manifest, text))
            else {
                continue;
            };
            // Any other requirement on a patched crate either still fits, or means an older release.
            let is_pinned_patch = || {
                let (written, name) = (
                    &member.manifest.content()[range.clone()],
                    toml::text(dependency, "package").unwrap_or(name),
                );
                patched.contains(&name)
                    && !satisfies(survey.version, written)
                    && survey
                        .declared
                        .iter()
                        .any(|own| satisfies(&own.version, written))
            };
            if target(survey, member, dependency).is_some_and(is_own) || is_pinned_patch() {
                survey.stamp_requirement(&member.manifest, range);
            }
        }
    }
    let names = stamped.iter().filter_map(|member| member.name()).collect();
    if let Some(lock) = survey.files.beside(&path.parent(), "Cargo.lock") {
        stamp_lock(survey, &lock, &names)?;
    }
    Ok(None)
}

/// The root first. In a workspace, path dependencies under it are members even if unlisted.
fn members(survey: &mut Survey, path: &InnerPath) -> Result<Vec<Member>> {
    let open = |survey: &mut Survey, path: &InnerPath| {
        let manifest = survey.open(path)?;
        Ok::<_, Problem>(Member {
            document: toml::parse(&manifest)?,
            manifest,
        })
    };
    let mut members = vec![open(survey, path)?];
    let (root, folder) = (members[0].document.as_item().clone(), path.parent());
    if root.get("workspace").is_none() {
        return Ok(members);
    }
    let excluded: Vec<InnerPath> = toml::texts(&root, "workspace.exclude")
        .filter_map(|text| Some(folder.join(&text.parse().ok()?)))
        .collect();
    let mut wanted: Vec<InnerPath> = Vec::new();
    let is_inside = |path: &InnerPath| {
        path.under(&folder).is_some() && !excluded.iter().any(|other| path.under(other).is_some())
    };
    for glob in toml::texts(&root, "workspace.members") {
        let listed = survey
            .files
            .members(&folder, glob, "Cargo.toml")
            .into_iter();
        wanted.extend(listed.filter(|path| !glob.contains('*') || is_inside(path)));
    }
    let mut seen = BTreeSet::from([path.clone()]);
    let mut next = 0;
    while let Some(member) = members.get(next) {
        let targets = dependencies(member.document.as_item())
            .into_iter()
            .filter_map(|(_, dependency)| target(survey, member, dependency));
        wanted.extend(targets.filter(is_inside));
        for path in std::mem::take(&mut wanted)
            .into_iter()
            .filter(|path| seen.insert(path.clone()))
        {
            members.push(open(survey, &path)?);
        }
        next += 1;
    }
    Ok(members)
}

fn dependencies(manifest: &Item) -> Vec<(&str, &Item)> {
    let kinds = [
        "dependencies",
        "dev-dependencies",
        "build-dependencies",
        "dev_dependencies",
        "build_dependencies",
    ];
    let platforms = toml::entries(manifest.get("target")).map(|(_, platform)| platform);
    let holders = [manifest]
        .into_iter()
        .chain(manifest.get("workspace"))
        .chain(platforms);
    holders
        .flat_map(|holder| {
            kinds
                .iter()
                .flat_map(|kind| toml::entries(holder.get(kind)))
                .collect::<Vec<_>>()
        })
        .collect()
}

fn target(survey: &Survey, member: &Member, dependency: &Item) -> Option<InnerPath> {
    survey.files.beside(
        &member.manifest.path.parent(),
        &format!("{}/Cargo.toml", toml::text(dependency, "path")?),
    )
}

/// A registry's package of the same name has a `source`; a member has none.
fn stamp_lock(survey: &mut Survey, path: &InnerPath, names: &BTreeSet<&str>) -> Result<()> {
    let lock = survey.open(path)?;
    let document = toml::parse(&lock)?;
    let mut references = BTreeSet::new();
    for package in toml::packages(&document).filter(|package| !package.contains_key("source")) {
        let field = |key: &str| package.get(key).and_then(Item::as_str).unwrap_or_default();
        if names.contains(field("name")) {
            references.insert(format!("{} {}", field("name"), field("version")));
            toml::stamp_locked(survey, &lock, package);
        }
    }
    let listed = toml::packages(&document)
        .filter_map(|package| package.get("dependencies")?.as_array())
        .flatten();
    for range in listed.filter_map(|reference| toml::inside(&lock, reference)) {
        let reference = &lock.content()[range.clone()];
        if let Some(space) = reference
            .find(' ')
            .filter(|_| references.contains(reference))
        {
            survey.stamp(&lock, range.start + space + 1..range.end);
        }
    }
    Ok(())
}
