//! A source's `paths`, which decide whether a change starts its pipeline.
//!
//! The last rule that covers a path decides. A path that no rule covers counts only if every rule
//! is an exclusion, so an empty list counts everything.

use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;

use super::values::Pattern;
use crate::support::names::InnerPath;

/// A path or glob whose changes count. A leading `!` excludes it instead.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct PathRule {
    pub pattern: Pattern,
    pub excludes: bool,
}

impl TryFrom<String> for PathRule {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // Stored definitions may have a `!` before something that is not a pattern.
        if let Some(rest) = text.strip_prefix('!')
            && let Ok(pattern) = parse_pattern(rest)
        {
            return Ok(Self {
                pattern,
                excludes: true,
            });
        }
        Ok(Self {
            pattern: parse_pattern(&text)?,
            excludes: false,
        })
    }
}

/// As in GitHub Actions, `**.js` matches in any folder.
fn parse_pattern(text: &str) -> Result<Pattern, String> {
    let parts = text.split('/').map(|part| match part.strip_prefix("**") {
        Some(rest) if !rest.is_empty() => format!("**/*{rest}"),
        _ => part.to_owned(),
    });
    parts.collect::<Vec<_>>().join("/").parse()
}

impl fmt::Display for PathRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = if self.excludes { "!" } else { "" };
        write!(f, "{mark}{}", self.pattern)
    }
}

/// Something that differs between two commits.
pub enum Change {
    File(InnerPath),
    /// Any file in it may have changed.
    Submodule(InnerPath),
}

impl Change {
    /// Whether `rules` include this change.
    pub fn counts(&self, rules: &[PathRule]) -> bool {
        let applies = |rule: &&PathRule| match self {
            Self::File(path) => rule.pattern.covers(path),
            Self::Submodule(folder) if rule.excludes => rule.pattern.covers_all_in(folder),
            Self::Submodule(folder) => rule.pattern.may_cover_some_in(folder),
        };
        match rules.iter().rfind(applies) {
            Some(rule) => !rule.excludes,
            None => rules.iter().all(|rule| rule.excludes),
        }
    }

    pub fn into_path(self) -> InnerPath {
        match self {
            Self::File(path) | Self::Submodule(path) => path,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counted(rules: &str, change: fn(InnerPath) -> Change, paths: &str) -> String {
        let rule = |text: &str| PathRule::try_from(text.to_owned()).unwrap();
        let rules: Vec<PathRule> = rules.split_whitespace().map(rule).collect();
        let counts = |path: &&str| change(path.parse().unwrap()).counts(&rules);
        Vec::from_iter(paths.split(' ').filter(counts)).join(" ")
    }

    #[test]
    fn the_last_rule_that_covers_a_file_decides() {
        let all = "a.md docs/b.md docs/api/c src/d [id]/e";
        for (rules, expected) in [
            ("", all),
            ("!docs/**", "a.md src/d [id]/e"),
            ("!./docs/ !*.md", "src/d [id]/e"),
            ("** !docs docs/api", "a.md docs/api/c src/d [id]/e"),
            ("docs !docs/api", "docs/b.md"),
            ("!docs/api docs", "docs/b.md docs/api/c"),
            ("**.md", "a.md docs/b.md"),
            ("[id]", "[id]/e"),
            ("!/docs", ""),
        ] {
            assert_eq!(counted(rules, Change::File, all), expected, "{rules}");
        }
    }

    #[test]
    fn a_submodule_counts_if_any_file_in_it_could() {
        let all = "lib vendor/a";
        for (rules, expected) in [
            ("lib/**", "lib"),
            ("lib/src/main.c", "lib"),
            ("vendor/*/src", "vendor/a"),
            ("**/*.c", all),
            ("*.md", ""),
            ("!lib/**", "vendor/a"),
            ("!lib/docs", all),
        ] {
            assert_eq!(counted(rules, Change::Submodule, all), expected, "{rules}");
        }
    }
}
