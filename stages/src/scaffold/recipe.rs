//! The parts of a generated definition that differ between ecosystems.

use shipway_pipeline::support::yaml::quoted;

use super::project::Project;

pub struct Recipe {
    pub ecosystem: &'static str,
    /// The commands of the build stage.
    pub commands: Vec<String>,
    /// The folder or glob in which they leave the files to publish.
    pub packages: &'static str,
    pub is_signed: bool,
    pub cache: Option<&'static str>,
    pub analysis: Analysis,
    pub upload: Upload,
    /// Lines for `release`, if the version cannot simply be read from a manifest.
    pub release: Vec<String>,
    /// What the maintainer should know or still has to do.
    pub remarks: Vec<String>,
}

/// The `upload` step, apart from its `from`.
pub struct Upload {
    pub kind: &'static str,
    pub settings: &'static [&'static str],
}

pub const MAVEN_UPLOAD: Upload = Upload {
    kind: "maven",
    settings: &[
        "url: {env: REPO_URL}  # or write it here; for Maven Central see `kind: central`",
        "username: {env: REPO_USERNAME}",
        "password: {secret: REPO_PASSWORD}",
    ],
};

/// The mutation analysis of the analyze stage.
pub struct Analysis {
    /// If this is false, the steps are written as comments.
    pub is_set_up: bool,
    /// The lines of YAML for the steps.
    pub steps: Vec<String>,
    pub how_to_set_up: &'static str,
}

impl Analysis {
    /// The analysis for an ecosystem that has no supported tool.
    pub fn unknown_tool() -> Self {
        Self {
            is_set_up: false,
            steps: Vec::new(),
            how_to_set_up: "add a `mutation-analysis` step for your language's tool",
        }
    }
}

/// Returns the lines of a `mutation-analysis` step.
pub fn mutation_step(tool: &str, settings: &[String]) -> Vec<String> {
    let mut lines = vec![
        "- mutation-analysis:".to_owned(),
        format!("    tool: {tool}"),
    ];
    lines.extend(settings.iter().map(|line| format!("    {line}")));
    lines.push("    # min_score: 80".to_owned());
    lines
}

/// Returns the `stamp` setting for `regex`, if that finds a version in `file`.
pub fn stamp_rule(project: &Project, file: &str, regex: &str) -> Option<String> {
    let compiled = regex::RegexBuilder::new(regex)
        .multi_line(true)
        .build()
        .ok()?;
    if !compiled.is_match(&project.text(file)) {
        return None;
    }
    let escaped = regex.replace('\'', "''");
    Some(format!(
        "stamp: [{{file: {}, regex: '{escaped}'}}]",
        quoted(file)
    ))
}
