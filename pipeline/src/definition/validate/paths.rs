//! Refuses paths and patterns that are well formed but can never match.

use crate::definition::path_filter::PathRule;
use crate::definition::values::Pattern;
use crate::support::names::InnerPath;
use crate::support::yaml::{Error, Node};

/// What a setting holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Path,
    Pattern,
    Cache,
    Filter,
}

/// The keys that lead to each setting. `*` is any key.
const PIPELINE_SETTINGS: [(&str, Kind); 6] = [
    ("source.dir", Kind::Path),
    ("source.paths", Kind::Filter),
    ("release.notes", Kind::Path),
    ("release.manifests", Kind::Path),
    ("release.stamp.file", Kind::Path),
    ("access.public_files", Kind::Pattern),
];
const JOB_SETTINGS: [(&str, Kind); 11] = [
    ("cache", Kind::Cache),
    ("artifacts", Kind::Pattern),
    ("reports", Kind::Pattern),
    ("fetch", Kind::Pattern),
    ("fetch.path", Kind::Pattern),
    ("fetch.to", Kind::Path),
    ("tabs.*", Kind::Path),
    ("steps.dir", Kind::Path),
    ("steps.sign", Kind::Pattern),
    ("steps.upload.from", Kind::Pattern),
    ("steps.mutation-analysis.reports", Kind::Pattern),
];

pub fn check_paths(file: &Node) -> Result<(), Error> {
    for pipeline in find(file, "pipelines.*") {
        check_settings(pipeline, &PIPELINE_SETTINGS)?;
        for source in find(pipeline, "source") {
            check_exclusions(&find(source, "paths"))?;
        }
        // A stage with one job may hold that job's keys.
        for job in [find(pipeline, "stages"), find(pipeline, "stages.jobs.*")].concat() {
            check_settings(job, &JOB_SETTINGS)?;
        }
    }
    Ok(())
}

/// Returns the values that `keys` lead to, with each list replaced by its items.
fn find<'n>(node: &'n Node, keys: &str) -> Vec<&'n Node> {
    let mut found = vec![node];
    for key in keys.split('.') {
        let entries = found.into_iter().flat_map(Node::entries);
        found = Vec::new();
        for (_, value) in entries.filter(|(name, _)| key == "*" || name.as_str() == key) {
            if !value.items().is_empty() {
                found.extend(value.items());
            } else if !matches!(value.as_text(), Some("" | "~" | "null")) {
                found.push(value);
            }
        }
    }
    found
}

fn check_settings(node: &Node, settings: &[(&str, Kind)]) -> Result<(), Error> {
    for (keys, kind) in settings {
        for value in find(node, keys) {
            if let Some(text) = value.as_text()
                && let Some((reason, hint)) = find_mistake(text, *kind)
            {
                let text = text.replace('\n', "\\n");
                return Err(Error::new(value.at, format!("`{text}` {reason}")).hint(hint));
            }
        }
    }
    Ok(())
}

/// Returns what is wrong with `text`, and what to write instead.
fn find_mistake(text: &str, kind: Kind) -> Option<(&'static str, &'static str)> {
    let path = match text.strip_prefix('!') {
        Some(rest) if kind == Kind::Filter => rest,
        _ => text,
    };
    let first = path.split('/').next().unwrap_or_default();
    let is_user = |name: &str| name.chars().all(|c| c.is_alphanumeric() || c == '-');
    let is_in_home =
        first.strip_prefix('~').is_some_and(is_user) || matches!(first, "$HOME" | "${HOME}");
    let Ok(inner) = path.parse::<InnerPath>() else {
        return Some((
            "does not name a path in the repository",
            "write a relative path after the `!`, as in `!docs`",
        ));
    };
    if is_in_home {
        Some(("is outside the workspace", hint_for_home(kind)))
    } else if has_variable(path) {
        Some((
            "holds a variable, but paths are not expanded",
            "write the path itself, from the top of the workspace; a pattern can have `*` for a \
             part that varies",
        ))
    } else if path.trim().contains('\n') {
        Some((
            "has several lines",
            "write a list, with one path in each item",
        ))
    } else if path.trim() != path {
        Some(("has white space around its path", "remove it"))
    } else if has_backslash_as_separator(path) {
        Some(("has a backslash", "separate folders with `/`"))
    } else if kind == Kind::Path && path.contains('*') {
        Some((
            "has a wildcard, but this setting takes one path",
            "write the path itself",
        ))
    } else if kind == Kind::Path {
        None
    } else if path.starts_with('!') {
        Some((
            "starts with `!`, which excludes only in a source's `paths`, and only once",
            "list what to include; for a name that starts with `!`, write `./!name`",
        ))
    } else if kind == Kind::Filter && path.parse::<Pattern>().is_err() {
        Some(("is not a valid glob", "check its brackets and braces"))
    } else if kind == Kind::Filter && inner.split('/').any(|part| part == ".git") {
        Some(("can never match, as no commit holds `.git`", "remove it"))
    } else if kind == Kind::Cache && inner.split('/').next() == Some(".git") {
        Some((
            "cannot be cached, as each job gets a new `.git`",
            "remove it",
        ))
    } else {
        None
    }
}

fn hint_for_home(kind: Kind) -> &'static str {
    match kind {
        Kind::Cache => {
            "remove it, as the home folder is kept between jobs anyway; or point the tool at a \
             folder in the workspace and cache that, as in `mvn -Dmaven.repo.local=.m2` with \
             `cache: [.m2]`"
        }
        Kind::Filter => "write a path from the top of the repository, such as `src`",
        Kind::Path | Kind::Pattern => {
            "write a path from the top of the workspace, such as `dist`, and have a step copy any \
             outside files there"
        }
    }
}

/// Finds `${NAME}`, `$(command)` or `$NAME`, but not names like `Outer$URL.class` or `$id.tsx`.
fn has_variable(path: &str) -> bool {
    path.match_indices('$').any(|(at, _)| {
        let rest = &path[at + 1..];
        let mut words = rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let name = words.next().unwrap_or_default();
        let is_upper_case = name.starts_with(|c: char| c.is_ascii_uppercase())
            && !name.contains(|c: char| c.is_ascii_lowercase());
        let starts_a_word = !path[..at].ends_with(|c: char| c.is_alphanumeric() || c == '*');
        rest.starts_with(['{', '(']) || (is_upper_case && (starts_a_word || name.contains('_')))
    })
}

/// A backslash before a bracket, a brace or `?` is a glob escape, not a separator.
fn has_backslash_as_separator(path: &str) -> bool {
    let mut after_each = path.split('\\').skip(1);
    after_each.any(|rest| !rest.starts_with(['[', ']', '{', '}', '?']))
}

/// Refuses an exclusion that cancels a whole earlier rule, or that excludes every change.
fn check_exclusions(nodes: &[&Node]) -> Result<(), Error> {
    let rules: Vec<PathRule> = nodes
        .iter()
        .map(|node| node.read())
        .collect::<Result<_, _>>()?;
    let only_excludes = rules.iter().all(|rule| rule.excludes);
    for (index, (rule, node)) in rules.iter().zip(nodes).enumerate() {
        if !rule.excludes {
            continue;
        }
        if only_excludes && rule.pattern.covers_all_in(&InnerPath::root()) {
            return Err(
                Error::new(node.at, format!("`{rule}` excludes every change"))
                    .hint("list the paths that count after it, or use `trigger: manual`"),
            );
        }
        let is_cancelled =
            |earlier: &&PathRule| !earlier.excludes && rule.pattern.includes(&earlier.pattern);
        if let Some(earlier) = rules[..index].iter().find(is_cancelled) {
            let message = format!("`{earlier}` can never match, as `{rule}` excludes all of it");
            return Err(Error::new(node.at, message)
                .hint("the last pattern that matches decides, so change their order"));
        }
    }
    Ok(())
}
