//! npm, pnpm and Yarn: a package or workspace, the requirements in it, and its lock files.

mod json;
mod outline;
mod package_lock;
mod packages;
mod pnpm_lock;
mod range;
mod settings;
mod yarn_lock;

use std::collections::{BTreeMap, BTreeSet};

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::yaml;
use shipway_pipeline::{Problem, Result};

use self::json::Object;
use self::packages::Packages;
use super::survey::{Files, Manifest, Survey};

/// How deep npm's `overrides` may be nested.
const MAX_OVERRIDE_DEPTH: usize = 32;

/// The root's `package.json` and those of its workspace. Only the root's, if it cannot be read.
pub fn npm_members(files: &Files) -> Vec<InnerPath> {
    let Some(root) = files.find("package.json") else {
        return Vec::new();
    };
    members(&mut Survey::new(files, ""), &root).unwrap_or_else(|_| vec![root])
}

pub fn survey(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let mut members = members(survey, path)?;
    let mut versions = BTreeMap::new();
    let mut stamped = Vec::new();
    for member in &members {
        let manifest = survey.open(member)?;
        let package = json::parse(&manifest)?;
        let Some(version) = json::entry(&manifest, &package, "version") else {
            continue;
        };
        let is_private = package
            .get("private")
            .is_some_and(|private| private.get() == "true");
        let is_auxiliary = is_private && (member != path || version.value.starts_with("0.0.0"));
        survey.declare(&manifest, version.range, is_auxiliary);
        if let Some(name) = json::entry(&manifest, &package, "name") {
            versions.insert(name.value, version.value);
        }
        stamped.push(member.clone());
    }
    if stamped.is_empty() {
        let problem = survey
            .open(path)?
            .problem(0, "there is no version field to stamp");
        return Ok(Some(problem.hint("add `\"version\": \"0.1.0\"`")));
    }
    if let Some(workspace) = enclosing_workspace(survey, path) {
        members = workspace;
    }
    let mut packages = Packages::new(survey.version, versions);
    let root = members[0].parent();
    stamp_pnpm_and_yarn(survey, &members, &mut packages)?;
    for member in &members {
        let manifest = survey.open(member)?;
        stamp_requirements(survey, &manifest, &packages)?;
    }
    let members = package_lock::Members {
        stamped: &stamped,
        all: &members,
    };
    for lock in package_lock::NAMES
        .iter()
        .flat_map(|name| survey.files.named(name))
    {
        let outcome = package_lock::stamp(survey, lock, &members, &packages);
        // A lock file elsewhere may be a test's broken input.
        if lock.parent() == root {
            outcome?;
        }
    }
    Ok(None)
}

/// The manifest at `path`, then those of its workspace.
fn members(survey: &mut Survey, path: &InnerPath) -> Result<Vec<InnerPath>> {
    let root = survey.open(path)?;
    let folder = path.parent();
    let package = json::parse(&root)?;
    let listed = json::object(&package, "workspaces")
        .get("packages")
        .or(package.get("workspaces"))
        .copied();
    let mut globs: Vec<String> = listed
        .and_then(|listed| serde_json::from_str(listed.get()).ok())
        .unwrap_or_default();
    if let Some(pnpm) = survey.files.beside(&folder, "pnpm-workspace.yaml") {
        let settings = settings::parse(&*survey.open(&pnpm)?)?;
        let listed = settings
            .get("packages")
            .map_or(Ok(Vec::new()), yaml::Node::read);
        globs.extend(listed.map_err(|error| error.in_file(&pnpm))?);
    }
    let mut paths = BTreeSet::new();
    for glob in &globs {
        let matched = survey
            .files
            .members(&folder, glob.trim_start_matches('!'), "package.json");
        if glob.starts_with('!') {
            paths.retain(|path| !matched.contains(path));
        } else {
            paths.extend(matched);
        }
    }
    paths.retain(|member| member != path && !member.contains("node_modules/"));
    Ok(std::iter::once(path.clone()).chain(paths).collect())
}

/// The members of a workspace above `path` that has it as one of them.
fn enclosing_workspace(survey: &mut Survey, path: &InnerPath) -> Option<Vec<InnerPath>> {
    let files = survey.files;
    files
        .at_or_above(&path.parent(), "package.json")
        .filter(|root| root != path)
        .filter_map(|root| members(survey, &root).ok())
        .find(|members| members.contains(path))
}

/// Learns from the lock files what comes from a registry, then stamps them and the catalogs.
fn stamp_pnpm_and_yarn(
    survey: &mut Survey,
    members: &[InnerPath],
    packages: &mut Packages,
) -> Result<()> {
    let root = &members[0].parent();
    // pnpm can be set up to give each member its own lock file.
    let mut pnpm = Vec::new();
    for member in members {
        pnpm.extend(survey.open_beside(&member.parent(), "pnpm-lock.yaml")?);
    }
    let pnpm: Vec<_> = pnpm
        .iter()
        .map(|file| (file, outline::parse(file.content())))
        .collect();
    let yarn = survey.open_beside(root, "yarn.lock")?;
    let yarn = yarn
        .as_ref()
        .map(|file| (file, outline::parse(file.content())));
    for (_, lines) in &pnpm {
        pnpm_lock::record_origins(lines, packages);
    }
    if let Some((file, lines)) = &yarn {
        yarn_lock::record_origins(lines, packages);
        yarn_lock::stamp(survey, file, lines, packages);
    }
    for (file, lines) in &pnpm {
        pnpm_lock::stamp(survey, file, lines, packages);
    }
    for name in ["pnpm-workspace.yaml", ".yarnrc.yml"] {
        if let Some(file) = survey.open_beside(root, name)?
            && (file.content().contains("catalog") || file.content().contains("overrides"))
        {
            settings::stamp(survey, &file, packages)?;
        }
    }
    Ok(())
}

fn stamp_requirements(survey: &mut Survey, manifest: &Manifest, packages: &Packages) -> Result<()> {
    let package = json::parse(manifest)?;
    for requirement in json::requirements(manifest, &package) {
        if let Some(specifier) = packages.restamp(&requirement.key, &requirement.value) {
            survey.replace(manifest, requirement.range, &specifier);
        }
    }
    for overrides in [
        json::object(&package, "overrides"),
        json::object(&package, "resolutions"),
        json::object(&json::object(&package, "pnpm"), "overrides"),
    ] {
        stamp_overrides(survey, manifest, &overrides, packages, 0)?;
    }
    Ok(())
}

fn stamp_overrides(
    survey: &mut Survey,
    manifest: &Manifest,
    overrides: &Object,
    packages: &Packages,
    depth: usize,
) -> Result<()> {
    if depth > MAX_OVERRIDE_DEPTH {
        let message =
            format!("overrides are nested beyond the limit of {MAX_OVERRIDE_DEPTH} levels");
        return Err(manifest.problem(0, message).hint("flatten them"));
    }
    for key in overrides.keys() {
        // In npm's nested form, `.` holds the override of the package itself.
        let nested = json::object(overrides, key);
        let entry = json::entry(manifest, overrides, key).or(json::entry(manifest, &nested, "."));
        let old = entry.as_ref().map_or("", |entry| &entry.value);
        let (new_key, new_value) = packages.restamp_override(key, old);
        if let (Some(text), Some(range)) = (new_key, json::key_range(manifest, overrides, key)) {
            survey.replace(manifest, range, &text);
        }
        if let (Some(text), Some(entry)) = (new_value, entry) {
            survey.replace(manifest, entry.range, &text);
        }
        stamp_overrides(survey, manifest, &nested, packages, depth + 1)?;
    }
    Ok(())
}
