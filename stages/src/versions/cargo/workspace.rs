//! The manifests of a Cargo workspace, and the path dependencies between them.

use std::collections::BTreeSet;
use std::rc::Rc;

use shipway_pipeline::Result;
use shipway_pipeline::support::names::InnerPath;
use toml_edit::{Document, Item};

use crate::versions::survey::{Manifest, Survey};
use crate::versions::toml;

pub struct Member {
    pub manifest: Rc<Manifest>,
    pub document: Document<String>,
}

impl Member {
    pub fn open(survey: &mut Survey, path: &InnerPath) -> Result<Self> {
        let manifest = survey.open(path)?;
        Ok(Self {
            document: toml::parse(&manifest)?,
            manifest,
        })
    }

    pub fn name(&self) -> Option<&str> {
        toml::text(self.document.as_item(), "package.name")
    }

    pub fn is_private(&self, root: &Self) -> bool {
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

/// Every manifest that Cargo reads for the one at `path`: its members, then their path dependencies.
pub fn reachable(survey: &mut Survey, path: &InnerPath) -> Result<Vec<Member>> {
    let mut found = members(survey, path)?;
    let mut seen: BTreeSet<InnerPath> = found.iter().map(|one| one.manifest.path.clone()).collect();
    let mut next = 0;
    while let Some(member) = found.get(next) {
        let item = member.document.as_item();
        let targets: Vec<InnerPath> = dependencies(item)
            .into_iter()
            .chain(patches(item))
            .filter_map(|(_, dependency)| target(survey, member, dependency))
            .filter(|path| seen.insert(path.clone()))
            .collect();
        // Cargo does not read every one, such as a dependency's own dev-dependency.
        found.extend(targets.iter().flat_map(|path| Member::open(survey, path)));
        next += 1;
    }
    Ok(found)
}

pub fn patches(manifest: &Item) -> impl Iterator<Item = (&str, &Item)> {
    toml::entries(manifest.get("patch")).flat_map(|(_, patches)| toml::entries(Some(patches)))
}

/// The root first. In a workspace, path dependencies under it are members even if unlisted.
pub fn members(survey: &mut Survey, path: &InnerPath) -> Result<Vec<Member>> {
    let mut members = vec![Member::open(survey, path)?];
    let root = members[0].document.as_item().clone();
    let folder = path.parent();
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
            members.push(Member::open(survey, &path)?);
        }
        next += 1;
    }
    Ok(members)
}

pub fn dependencies(manifest: &Item) -> Vec<(&str, &Item)> {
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

/// The manifest that a path dependency names.
pub fn target(survey: &Survey, member: &Member, dependency: &Item) -> Option<InnerPath> {
    survey.files.beside(
        &member.manifest.path.parent(),
        &format!("{}/Cargo.toml", toml::text(dependency, "path")?),
    )
}
