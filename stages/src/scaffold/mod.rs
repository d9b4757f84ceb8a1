//! A first `pipeline.yaml` for a project, from what its files show.

mod ecosystems;
mod maven;
mod scripts;

use std::path::Path;

use shipway_pipeline::definition::ReleaseSettings;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::names::{InnerPath, Name};
use shipway_pipeline::support::process::unix;
use shipway_pipeline::support::yaml::quoted;
use shipway_pipeline::{Context, Result};

use crate::versions::{self, Files};

pub const NOTES: &str = "# Release notes\n\n## Unreleased\n\n- TBD\n";

pub struct Scaffold {
    pub ecosystem: &'static str,
    pub definition: String,
    /// What the maintainer should know or still has to do.
    pub remarks: Vec<String>,
}

/// A project's working tree, and the tools of the machine.
struct Survey<'a> {
    root: &'a Path,
    files: &'a Files<'a>,
    host: &'a Host,
}

/// The parts of the template that differ between ecosystems.
struct Recipe {
    ecosystem: &'static str,
    /// The build's commands.
    commands: Vec<String>,
    /// What they leave to publish.
    packages: &'static str,
    is_signed: bool,
    cache: Option<&'static str>,
    analysis: Analysis,
    /// The settings of `upload`, after `from`.
    kind: &'static str,
    destination: &'static [&'static str],
    /// Keys of `release`, for a project whose version cannot just be read.
    release: Vec<String>,
    remarks: Vec<String>,
}

enum Analysis {
    Ready(Vec<String>),
    /// The step as it would be, and what it takes.
    NotSetUp(Vec<String>, &'static str),
}

impl Survey<'_> {
    fn has(&self, file: &str) -> bool {
        self.root.join(file).exists()
    }

    fn text(&self, file: &str) -> String {
        let bytes = std::fs::read(self.root.join(file)).unwrap_or_default();
        shipway_pipeline::support::text::Text::decode(file, &bytes, None)
            .map(|text| text.content)
            .unwrap_or_default()
    }

    fn has_tool(&self, name: &str) -> bool {
        std::env::split_paths(self.host.var("PATH").unwrap_or_default())
            .any(|folder| unix::is_executable(&folder.join(name)))
    }
}

/// The definition for the project at `root`, whose files git knows as `paths`.
pub fn scaffold(
    root: &Path,
    name: &str,
    paths: Vec<InnerPath>,
    schema: &str,
    host: &Host,
) -> Result<Scaffold> {
    let read =
        |path: &InnerPath| std::fs::read(path.within(root)).bad_input(format_args!("read {path}"));
    let files = Files::new(paths, &read);
    let mut recipe = ecosystems::detect(&Survey {
        root,
        files: &files,
        host,
    });
    if let (Err(problem), true) = (
        versions::read(&files, &ReleaseSettings::default()),
        recipe.release.is_empty(),
    ) {
        // Only a project that names no version anywhere gets one made up.
        let made_up = ReleaseSettings {
            version: Some(Default::default()),
            ..ReleaseSettings::default()
        };
        if versions::read(&files, &made_up).is_ok_and(|reading| reading.manifests.is_empty()) {
            recipe.release.push(
                "version: \"0.1\"  # MAJOR.MINOR; the build gets the whole as $SHIPWAY_VERSION"
                    .to_owned(),
            );
            recipe.remarks.push(
                "No manifest holds the version, so `release.version` is 0.1: set it to yours."
                    .to_owned(),
            );
        } else {
            recipe.remarks.push(format!(
                "Before the first run: {problem}; {}.",
                problem.hint.as_deref().unwrap_or_default()
            ));
        }
    }
    let indented = |lines: &[String], depth: usize| {
        lines
            .iter()
            .map(|line| format!("{}{line}", " ".repeat(depth)))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let packages = quoted(recipe.packages);

    let mut build = Vec::from_iter(recipe.cache.map(|cache| format!("cache: [{cache}]")));
    build.push("steps:".to_owned());
    build.extend(
        recipe
            .commands
            .iter()
            .map(|command| format!("  - run: {}", quoted(command))),
    );
    build.extend(recipe.is_signed.then(|| format!("  - sign: {packages}")));
    build.push(format!("artifacts: [{packages}]"));

    let mut analyze = vec!["steps:".to_owned()];
    match &recipe.analysis {
        Analysis::Ready(step) => analyze.extend(step.iter().map(|line| format!("  {line}"))),
        Analysis::NotSetUp(step, remedy) => {
            analyze.push(format!(
                "  # To gate on mutation analysis, {remedy}{}",
                if step.is_empty() { "." } else { ", then use:" }
            ));
            analyze.extend(step.iter().map(|line| format!("  # {line}")));
            analyze.push("  - run: echo Mutation analysis is not set up".to_owned());
            recipe
                .remarks
                .push(format!("The analyze stage checks nothing yet: {remedy}."));
        }
    }

    let mut upload = vec![
        format!("fetch: [{packages}]"),
        "steps:".to_owned(),
        "  - upload:".to_owned(),
    ];
    let settings = [
        format!("kind: {}", recipe.kind),
        format!("from: {packages}"),
    ]
    .into_iter()
    .chain(recipe.destination.iter().map(|&line| line.to_owned()));
    upload.extend(settings.map(|line| format!("      {line}")));

    let pipeline = name.replace(
        |c: char| !c.is_alphanumeric() && !matches!(c, '-' | '_' | '.'),
        "-",
    );
    let pipeline = pipeline
        .trim_matches(['-', '.'])
        .chars()
        .take(60)
        .collect::<String>()
        .parse::<Name>();
    let release = if recipe.release.is_empty() {
        " {}".to_owned()
    } else {
        format!("\n{}", indented(&recipe.release, 6))
    };
    let definition = include_str!("pipeline.yaml.in")
        .replace("@PIPELINE@", pipeline.as_deref().unwrap_or("project"))
        .replace("@RELEASE@", &release)
        .replace("@BUILD@", &indented(&build, 8))
        .replace("@ANALYZE@", &indented(&analyze, 8))
        .replace("@UPLOAD@", &indented(&upload, 8))
        .replace("@SCHEMA@", schema)
        .replace("@NAME@", &quoted(name));
    Ok(Scaffold {
        ecosystem: recipe.ecosystem,
        definition,
        remarks: recipe.remarks,
    })
}
