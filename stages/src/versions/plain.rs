//! Versions that a pattern finds: `gradle.properties`, a `VERSION` file, and configured rules.

use regex::{Regex, RegexBuilder};
use shipway_pipeline::definition::StampRule;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Problem, Result};

use super::survey::Survey;
use crate::pattern;

pub fn gradle(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let field =
        pattern!(r"(?mR)^[ \t]*(?:version|VERSION_NAME)(?:[ \t]*[=:][ \t]*|[ \t]+)([^\s=:]\S*)");
    let absent = || {
        Problem::usage("there is no version field to stamp")
            .at(path, 1)
            .hint("add `version=0.1.0` here, and take it out of the build script")
    };
    Ok((!declare_all(survey, path, field)?).then(absent))
}

pub fn version_file(survey: &mut Survey, path: &InnerPath) -> Result<Option<Problem>> {
    let absent = || {
        Problem::usage("there is no version to stamp")
            .at(path, 1)
            .hint("write it on a line of its own, like 0.1.0")
    };
    Ok((!declare_all(survey, path, pattern!(r"(?mR)^[ \t]*v?([0-9]\S*)[ \t]*$"))?).then(absent))
}

pub fn by_rule(survey: &mut Survey, rule: &StampRule) -> Result<()> {
    let absent = || {
        Problem::usage(format!(
            "the regex `{}` finds no version in {}",
            rule.regex, rule.file
        ))
        .hint("correct it in `release.stamp`")
    };
    let before = survey.declared.len();
    declare_all(survey, &rule.file, &compile(rule)?)?
        .then_some(())
        .ok_or_else(absent)?;
    // Such a file often holds a stand-in, like `dev`, that says nothing of MAJOR.MINOR.
    for declared in &mut survey.declared[before..] {
        declared.is_auxiliary =
            super::parse(&declared.version).is_none() || declared.version.starts_with("0.0.0");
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

/// Declares the first group of each match, and says whether there was one.
fn declare_all(survey: &mut Survey, path: &InnerPath, regex: &Regex) -> Result<bool> {
    let manifest = survey.open(path)?;
    let before = survey.declared.len();
    for version in regex
        .captures_iter(manifest.content())
        .filter_map(|found| found.get(1))
    {
        survey.declare(&manifest, version.range(), false);
    }
    Ok(survey.declared.len() > before)
}
