//! Phrases that many messages and hints share.

use std::collections::HashSet;

/// Returns a hint for an unknown word: the nearest known word, or else a list of all of them.
pub fn suggest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut seen = HashSet::new();
    let known: Vec<&str> = known
        .into_iter()
        .filter(|word| seen.insert(*word))
        .collect();
    let distance =
        |word: &&str| strsim::damerau_levenshtein(&unknown.to_lowercase(), &word.to_lowercase());
    match known.iter().min_by_key(|word| distance(word)) {
        Some(nearest) if distance(nearest) <= unknown.len().div_ceil(3).min(3) => {
            format!("did you mean `{nearest}`?")
        }
        Some(_) => format!("use one of: {}", known.join(", ")),
        None => "none is defined here; remove it".to_owned(),
    }
}

/// Returns the number with its noun, such as `1 file` or `2 files`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
