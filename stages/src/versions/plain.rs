//! Finds versions with regexes: in `gradle.properties`, a `VERSION` file, and configured files.

use regex::{Regex, RegexBuilder};
use shipway_pipeline::definition::StampRule;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Problem, Result};

use super::stamper::{Scan, Stamper};
use super::syntax::parse_version;
use crate::pattern;

pub fn scan_gradle_properties(stamper: &mut Stamper, path: &InnerPath) -> Result<Scan> {
    let field =
        pattern!(r"(?mR)^[ \t]*(?:version|VERSION_NAME)(?:[ \t]*[=:][ \t]*|[ \t]+)([^\s=:]\S*)");
    if declare_all(stamper, path, field)? {
        return Ok(Scan::Versioned);
    }
    Ok(Scan::Unversioned(
        Problem::usage("there is no version field to stamp")
            .at(path, 1)
            .hint("add `version=0.1.0` here, and take it out of the build script"),
    ))
}

pub fn scan_version_file(stamper: &mut Stamper, path: &InnerPath) -> Result<Scan> {
    if declare_all(stamper, path, pattern!(r"(?mR)^[ \t]*v?([0-9]\S*)[ \t]*$"))? {
        return Ok(Scan::Versioned);
    }
    Ok(Scan::Unversioned(
        Problem::usage("there is no version to stamp")
            .at(path, 1)
            .hint("write it on a line of its own, like 0.1.0"),
    ))
}

/// Stamps the versions that a rule in `release.stamp` finds. It is an error if there are none.
pub fn apply_rule(stamper: &mut Stamper, rule: &StampRule) -> Result<()> {
    let before = stamper.declared.len();
    if !declare_all(stamper, &rule.file, &compile(rule)?)? {
        return Err(Problem::usage(format!(
            "the regex `{}` finds no version in {}",
            rule.regex, rule.file
        ))
        .hint("correct it in `release.stamp`"));
    }
    // Such a file often holds a placeholder like `dev`, which says nothing about MAJOR.MINOR.
    for declared in &mut stamper.declared[before..] {
        declared.is_auxiliary =
            parse_version(&declared.version).is_none() || declared.version.starts_with("0.0.0");
    }
    Ok(())
}

pub fn compile(rule: &StampRule) -> Result<Regex> {
    let hint = "write one whose first group is the version, like `version = \"(.*)\"`";
    match RegexBuilder::new(&rule.regex)
        .multi_line(true)
        .crlf(true)
        .build()
    {
        Ok(regex) if regex.captures_len() > 1 => Ok(regex),
        Ok(_) => Err(Problem::usage(format!("the regex `{}` has no group", rule.regex)).hint(hint)),
        Err(error) => Err(Problem::usage(format!(
            "`{}` is not a valid regex: {}",
            rule.regex,
            error.to_string().lines().last().unwrap_or_default()
        ))
        .hint(hint)),
    }
}

/// Declares the first group of each match, and returns whether there was one.
fn declare_all(stamper: &mut Stamper, path: &InnerPath, regex: &Regex) -> Result<bool> {
    let manifest = stamper.open(path)?;
    let before = stamper.declared.len();
    for version in regex
        .captures_iter(manifest.content())
        .filter_map(|found| found.get(1))
    {
        stamper.declare(&manifest, version.range(), false);
    }
    Ok(stamper.declared.len() > before)
}
