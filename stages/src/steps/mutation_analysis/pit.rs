//! Limiting PIT to the changed classes, without overriding the project's own choice of classes.

use std::collections::BTreeSet;
use std::path::Path;

use shipway_pipeline::definition::{Pattern, Value};
use shipway_pipeline::step::context::JobContext;
use shipway_pipeline::step::files;
use shipway_pipeline::support::text::Text;
use shipway_pipeline::{Problem, Result};

use super::changes::Changes;
use crate::pattern;

/// Returns Maven's arguments, or none if no class has changed.
///
/// `-DtargetClasses` would replace a property of that name. Where the project chooses its classes,
/// PIT analyses them all, and the report is filtered to the changed files afterwards.
pub fn arguments(job: &JobContext, changes: &Changes) -> Result<Vec<String>> {
    let files = changes.lines.keys();
    let classes: Vec<String> = files.filter_map(|file| classes(job, file)).collect();
    let mut arguments = Vec::new();
    if classes.is_empty() {
        return Ok(arguments);
    }
    let settings = maven_settings(job)?;
    if !settings.contains("targetClasses") {
        arguments.push(format!("-DtargetClasses={}", classes.join(",")));
        if !settings.contains("targetTests") {
            // PIT would otherwise look for tests only among the same classes.
            arguments.push("-DtargetTests=*".to_owned());
        }
    }
    arguments.push("-DfailWhenNoMutations=false".to_owned());
    Ok(arguments)
}

/// Returns the text of every file and variable of the job that can set a Maven property.
fn maven_settings(job: &JobContext) -> Result<String> {
    let mut settings = String::new();
    for pattern in ["**/pom.xml", "**/.mvn/*.config"] {
        let pattern: Pattern = pattern.parse().map_err(Problem::failed)?;
        for path in files::find(job.workspace(), &pattern)? {
            let text = text_of(&path.within(job.workspace()));
            settings.push_str(&pattern!(r"(?s)<!--.*?-->").replace_all(&text, ""));
        }
    }
    for name in ["MAVEN_ARGS", "MAVEN_OPTS"] {
        let variable = Value::Env(name.parse().map_err(Problem::failed)?);
        settings.extend(job.step.value(&variable));
    }
    Ok(settings)
}

/// Returns empty text if the file cannot be read.
fn text_of(path: &Path) -> String {
    let bytes = std::fs::read(path).unwrap_or_default();
    Text::decode("", &bytes, None).map_or_else(
        |_| String::from_utf8_lossy(&bytes).into_owned(),
        |text| text.content,
    )
}

/// Returns PIT's patterns for the classes of a source file, or `None` for a test or any other file.
fn classes(job: &JobContext, file: &str) -> Option<String> {
    let found = pattern!(r"([^/]+)\.(java|kt|scala|groovy)$").captures(file)?;
    if pattern!(r"^tests?/|(^|/)src/(test|it|[a-z]+Test)/").is_match(file) {
        return None;
    }
    // The declared package comes first, because it need not match the file's directory.
    let source = text_of(&job.dir().join(file));
    let declared = pattern!(r"(?m)^\s*package\s+([\w.]+)")
        .captures(&source)
        .map(|package| format!("{}.", &package[1]));
    let by_folder = || {
        let folder = pattern!(r"(?:^|/)src/main/[a-z]+/(.+/)").captures(file)?;
        Some(folder[1].replace('/', "."))
    };
    let package = declared.or_else(by_folder).unwrap_or_default();
    if &found[2] != "java" {
        // In these languages a file may hold classes of any name. The report is filtered later.
        return Some(format!("{package}*"));
    }
    // A Java file may hold further classes that are not public.
    let top_level = pattern!(r"(?m)^(?:[a-z-]+ +)*(?:class|enum|interface|record) +(\w+)");
    let others = top_level
        .captures_iter(&source)
        .map(|one| one[1].to_owned());
    let names: BTreeSet<String> = others.chain([found[1].to_owned()]).collect();
    let patterns = names
        .iter()
        .map(|name| format!("{package}{name},{package}{name}$*"));
    Some(patterns.collect::<Vec<_>>().join(","))
}
