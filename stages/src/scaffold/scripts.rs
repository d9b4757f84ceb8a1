//! Finding where a project's own scripts publish, so that the build does not run them.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::pattern;

/// The scripts that a package manager runs when it installs, and when it packs.
pub(super) const NPM_INSTALL: &[&str] = &["install", "prepublish", "prepare", "dependencies"];
pub(super) const NPM_PACK: &[&str] = &["pack", "prepare"];

/// The script that publishes when one of `names` is run, with their `pre` and `post` scripts and
/// those that they call.
pub(super) fn npm_publishing_script(manifest: &Value, names: &[&str]) -> Option<String> {
    let publishes = pattern!(
        r"\b(npm|pnpm|yarn|bun|lerna|changeset)\s+([^;&|]*\s)?publish(\s|;|$)|\b(semantic-release|release-it)\b"
    );
    let calls = pattern!(r"\b(?:npm|pnpm|yarn|bun|run-s|run-p|npm-run-all)\s+([^;&|]*)");
    let mut pending: Vec<String> = names.iter().map(|&name| name.to_owned()).collect();
    let mut seen = BTreeSet::new();
    while let Some(name) = pending.pop() {
        if !seen.insert(name.clone()) {
            continue;
        }
        for name in [format!("pre{name}"), format!("post{name}"), name] {
            let script = manifest["scripts"][&name].as_str().unwrap_or_default();
            if publishes.is_match(script) && !script.contains("--dry-run") {
                return Some(name);
            }
            for call in calls.captures_iter(script) {
                pending.extend(call[1].split_whitespace().map(str::to_owned));
            }
        }
    }
    None
}

/// The uploading tasks that a Gradle script makes part of an ordinary build.
pub(super) fn gradle_publishing_tasks(script: &str) -> BTreeSet<&str> {
    let link = pattern!(
        r#"\b(?:build|assemble|check|test|jar|publishToMavenLocal)\b["')\s]*(?:\.|\{[^{}]*?)\s*(?:configure\s*\{\s*)?(?:dependsOn|finalizedBy)\b([^\n}]*)"#
    );
    let task = pattern!(r"\b(?:publish(?:[A-Z]\w*)?|uploadArchives|artifactoryPublish|jib)\b");
    link.captures_iter(script)
        .filter_map(|found| found.get(1))
        .flat_map(|tasks| task.find_iter(tasks.as_str()))
        .map(|task| task.as_str())
        .filter(|task| !task.ends_with("MavenLocal"))
        .collect()
}
