//! Evaluates and updates version ranges in npm's syntax.

use crate::pattern;
use crate::versions::syntax::satisfies;

/// Whether `version` is in `range`. The range is translated to Cargo's syntax, in which a bare
/// version needs `=` to be exact.
pub fn allows(range: &str, version: &str) -> bool {
    range.split("||").map(str::trim).any(|alternative| {
        if let Some((lowest, highest)) = alternative.split_once(" - ") {
            return satisfies(version, &format!(">={lowest}, <={highest}"));
        }
        let comparators: Vec<String> = pattern!(r"\s*([<>=~^]*)\s*v?(\S+)")
            .captures_iter(alternative)
            .map(|found| match &found[1] {
                "" if found[2].starts_with(['*', 'x', 'X']) => found[2].to_owned(),
                "" => format!("={}", &found[2]),
                "~>" => format!("~{}", &found[2]),
                operator => format!("{operator}{}", &found[2]),
            })
            .collect();
        satisfies(version, &comparators.join(", "))
    })
}

/// Returns `range` updated for a package's new `version`, or `None` if it needs no change.
///
/// An exact, `^` or `~` range always gets the new version. Others change only if it does not fit.
pub fn updated_for(range: &str, version: &str) -> Option<String> {
    let single = pattern!(r"^(\s*(?:\^|~>?|>=|=)?\s*v?)([0-9]+(?:\.[0-9]+){0,2}(?:[-+]\S+)?)\s*$");
    let fits = allows(range, version);
    let Some(found) = single.captures(range) else {
        return (!fits).then(|| format!("^{version}"));
    };
    let prefix = &found[1];
    let is_partial = !prefix.contains(['^', '~']) && found[2].matches('.').count() < 2;
    if fits && (prefix.contains(">=") || is_partial) {
        return None;
    }
    Some(format!("{prefix}{version}"))
}
