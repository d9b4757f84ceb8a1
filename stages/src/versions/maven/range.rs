//! Decides whether a Maven version or range selects a given version.

use std::cmp::Ordering;

use crate::pattern;

pub fn selects(requirement: &str, version: &str) -> bool {
    if !requirement.starts_with(['[', '(']) {
        return requirement == version || requirement == "LATEST";
    }
    let mut intervals = pattern!(r"([\[(])([^\])]*)([\])])").captures_iter(requirement);
    intervals.any(|interval| {
        let bounds = &interval[2];
        let (lower, upper) = bounds.split_once(',').unwrap_or((bounds, bounds));
        let includes_lower = &interval[1] == "[";
        let includes_upper = &interval[3] == "]";
        is_within(version, lower.trim(), Ordering::Greater, includes_lower)
            && is_within(version, upper.trim(), Ordering::Less, includes_upper)
    })
}

fn is_within(version: &str, bound: &str, side: Ordering, is_inclusive: bool) -> bool {
    let order = sort_key(version).cmp(&sort_key(bound));
    bound.is_empty() || order == side || (is_inclusive && order.is_eq())
}

/// Orders by the numbers, and puts a qualifier such as `-SNAPSHOT` before the release.
fn sort_key(version: &str) -> (Vec<u64>, bool, String) {
    let end = version.find(|c: char| !c.is_ascii_digit() && c != '.');
    let (numbers, qualifier) = version.split_at(end.unwrap_or(version.len()));
    let mut numbers: Vec<u64> = numbers.split('.').flat_map(str::parse).collect();
    while numbers.last() == Some(&0) {
        numbers.pop();
    }
    (numbers, qualifier.is_empty(), qualifier.to_lowercase())
}
