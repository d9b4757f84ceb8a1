//! Reading a project's version from its manifests, and stamping another into them.
//!
//! Each ecosystem only says where versions stand, as byte ranges. Nothing else in a file changes.

mod cargo;
mod maven;
mod npm;
mod plain;
mod python;
mod survey;
#[cfg(test)]
mod tests;
mod toml;

use std::collections::BTreeMap;

use shipway_pipeline::definition::{ReleaseSettings, StampRule};
use shipway_pipeline::model::candidate::{Line, Version};
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::yaml;
use shipway_pipeline::{Problem, Result};

pub(crate) use cargo::private_crates;
pub(crate) use npm::npm_members;
pub use survey::Files;
use survey::{Declared, Survey};

use crate::pattern;

/// Looks at one manifest and those that it leads to. Says why, if it holds no version.
type Ecosystem = fn(&mut Survey, &InnerPath) -> Result<Option<Problem>>;

const ECOSYSTEMS: [(&str, Ecosystem); 6] = [
    ("pom.xml", maven::survey),
    ("Cargo.toml", cargo::survey),
    ("package.json", npm::survey),
    ("pyproject.toml", python::survey),
    ("gradle.properties", plain::gradle),
    ("VERSION", plain::version_file),
];

/// What a project's manifests say.
#[derive(Debug)]
pub struct Reading {
    /// MAJOR.MINOR, with the lowest build number that the manifests allow.
    pub lowest: Version,
    /// The manifests that hold a version.
    pub manifests: Vec<InnerPath>,
    pub warnings: Vec<String>,
}

pub fn read(files: &Files, settings: &ReleaseSettings) -> Result<Reading> {
    let mut survey = Survey::new(files, "0.0.0");
    let (mut manifests, mut without_version) = (Vec::new(), Vec::new());
    for path in settings.manifests.clone().unwrap_or_else(|| detect(files)) {
        match look_at(&mut survey, &path)? {
            None => manifests.push(path),
            Some(problem) if settings.manifests.is_some() => return Err(problem),
            Some(problem) => without_version.push(problem),
        }
    }
    for rule in &settings.stamp.0 {
        plain::by_rule(&mut survey, rule)?;
    }
    let Survey {
        declared,
        mut warnings,
        ..
    } = survey;
    let line = match (settings.version, declared.is_empty()) {
        (None, true) => {
            return Err(without_version
                .into_iter()
                .next()
                .unwrap_or_else(no_manifest));
        }
        (None, false) => agreed_line(&declared)?,
        (Some(line), is_unstamped) => {
            let unstamped = without_version.iter().filter(|_| is_unstamped);
            warnings.extend(unstamped.map(|problem| {
                format!(
                    "{problem}, so nothing is stamped; the build must take it from \
                     $SHIPWAY_VERSION"
                )
            }));
            line
        }
    };
    let own_builds = declared
        .iter()
        .filter_map(|one| parse(&one.version))
        .filter(|version| version.line == line);
    let build = own_builds.map(|version| version.build).fold(1, u64::max);
    Ok(Reading {
        lowest: Version { line, build },
        manifests,
        warnings,
    })
}

/// The files that change, with `version` in them; and warnings about the release.
pub fn stamp(
    files: &Files,
    manifests: &[InnerPath],
    rules: &[StampRule],
    version: Version,
) -> Result<Stamped> {
    let version = version.to_string();
    let mut survey = Survey::new(files, &version);
    for path in manifests {
        look_at(&mut survey, path)?.map_or(Ok(()), Err)?;
    }
    rules
        .iter()
        .try_for_each(|rule| plain::by_rule(&mut survey, rule))?;
    Ok(Stamped {
        files: survey.edited()?,
        warnings: survey.warnings,
    })
}

/// Reads and stamps files that are held in memory, as a run does those of a commit. Gives the
/// files that change. This is the entry point for fuzzing.
pub fn stamp_in_memory(contents: &BTreeMap<InnerPath, Vec<u8>>, build: u64) -> Result<Stamped> {
    let read_file = |path: &InnerPath| Ok(contents.get(path).cloned().unwrap_or_default());
    let files = Files::new(contents.keys().cloned().collect(), &read_file);
    let reading = read(&files, &ReleaseSettings::default())?;
    let version = Version {
        build,
        ..reading.lowest
    };
    stamp(&files, &reading.manifests, &[], version)
}

/// The path and text of each POM in the Maven build whose root is at `path`.
pub(crate) fn poms(files: &Files, path: &InnerPath) -> Result<Vec<(InnerPath, String)>> {
    maven::poms(&mut Survey::new(files, ""), path)
}

pub struct Stamped {
    pub files: Vec<(InnerPath, Vec<u8>)>,
    pub warnings: Vec<String>,
}

pub fn check_settings(settings: &ReleaseSettings) -> Result<(), yaml::Error> {
    for rule in &settings.stamp.0 {
        plain::compile(rule).map_err(|problem| {
            yaml::Error::new(rule.at, problem.message).hint(problem.hint.unwrap_or_default())
        })?;
    }
    Ok(())
}

fn detect(files: &Files) -> Vec<InnerPath> {
    let names = ECOSYSTEMS.iter().map(|(name, _)| *name);
    let mut found: Vec<InnerPath> = names.filter_map(|name| files.find(name)).collect();
    if files.find("pom.xml").is_none() {
        found.extend(files.find("parent/pom.xml"));
    }
    found
}

fn look_at(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let known = ECOSYSTEMS
        .iter()
        .find(|(name, _)| *name == path.file_name());
    let other = || {
        let names: Vec<&str> = ECOSYSTEMS.iter().map(|(name, _)| *name).collect();
        Problem::usage(format!(
            "{path} is not a kind of manifest that Shipway knows"
        ))
        .hint(format!(
            "name one of {}, or use `release.stamp`",
            names.join(", ")
        ))
    };
    known.ok_or_else(other)?.1(survey, path)
}

fn no_manifest() -> Problem {
    Problem::usage(
        "cannot find the project's version: the commit has no manifest at its root (links do not \
         count)",
    )
    .hint(
        "set `release.version: \"0.1\"`, or name the manifest in `release.manifests`, or commit a \
         VERSION file",
    )
}

/// `1.2`, `1.2.3`, `v1.2.3-dev` or `1.2-SNAPSHOT`.
fn parse(text: &str) -> Option<Version> {
    let found =
        pattern!(r"^v?([0-9]+)\.([0-9]+)(?:\.([0-9]+)(\.post|\.0*[1-9])?)?").captures(text)?;
    let build = found
        .get(3)
        .map_or(Some(0), |build| build.as_str().parse::<u64>().ok())?;
    // `1.2.3.post1` and `1.2.3.4` come after 1.2.3.
    let build = build.saturating_add(found.get(4).is_some().into());
    Some(Version {
        line: Line {
            major: found[1].parse().ok()?,
            minor: found[2].parse().ok()?,
        },
        build,
    })
}

fn agreed_line(declared: &[Declared]) -> Result<Line> {
    let has_main = declared.iter().any(|one| !one.is_auxiliary);
    let mut first: Option<(&Declared, Line)> = None;
    for one in declared.iter().filter(|one| !one.is_auxiliary || !has_main) {
        let unreadable = || {
            Problem::usage(format!(
                "the version `{}` does not start with MAJOR.MINOR",
                one.version
            ))
            .at(&one.file, one.line)
            .hint("write it like 1.0, or set `release.version`")
        };
        let line = parse(&one.version).ok_or_else(unreadable)?.line;
        let (other, agreed) = *first.get_or_insert((one, line));
        if agreed != line {
            return Err(Problem::usage(format!(
                "the manifests disagree on MAJOR.MINOR: {one}, but {other}"
            ))
            .at(&one.file, one.line)
            .hint("make them agree, or choose with `release.version` or `release.manifests`"));
        }
    }
    first.map(|(_, line)| line).ok_or_else(no_manifest)
}
