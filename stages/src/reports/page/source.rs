//! Renders the source code with its surviving mutants marked.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use maud::{Markup, html};
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::problem::count;

use crate::reports::{Mutant, Mutations, Outcome};

/// More would make a page that browsers struggle with.
const MAX_SURVIVORS: usize = 2_000;
/// Longer files show only the lines around their survivors.
const MAX_WHOLE_FILE_LINES: usize = 80;
const CONTEXT_LINES: u32 = 3;
const MAX_EXPANDED_FILES: usize = 5;

pub fn anchor(mutant: &Mutant) -> String {
    format!("{}-{}", Digest::of(&*mutant.file).short(), mutant.line)
}

pub fn survivors(
    mutations: &Mutations,
    sources: &BTreeMap<String, String>,
    new: &[&Mutant],
) -> Markup {
    let new: HashSet<*const Mutant> = new
        .iter()
        .map(|&mutant| std::ptr::from_ref(mutant))
        .collect();
    let is_new = |mutant: &Mutant| new.contains(&std::ptr::from_ref(mutant));
    let mut all: Vec<&Mutant> = mutations.with(Outcome::Survived).collect();
    all.sort_by_key(|mutant| (!is_new(mutant), &mutant.file, mutant.line, mutant.position));
    let mut files: BTreeMap<&str, BTreeMap<u32, Vec<&Mutant>>> = BTreeMap::new();
    for mutant in all.iter().take(MAX_SURVIVORS) {
        files
            .entry(&mutant.file)
            .or_default()
            .entry(mutant.line)
            .or_default()
            .push(mutant);
    }
    html! {
        @if !all.is_empty() {
            h2 { "Survivors in the source" }
        }
        @if all.len() > MAX_SURVIVORS {
            p.quiet { "The first " (MAX_SURVIVORS) " of " (all.len()) " are shown." }
        }
        @for (file, by_line) in &files {
            @let mutants = || by_line.values().flatten();
            details open[files.len() <= MAX_EXPANDED_FILES || mutants().any(|mutant| is_new(mutant))] {
                summary {
                    code { (file) }
                    " "
                    small {
                        (count(mutants().count(), "survivor"))
                        @if !sources.contains_key(*file) { "; the source was not found" }
                    }
                }
                (listing(sources.get(*file).map_or("", |text| text), by_line, &is_new))
            }
        }
    }
}

fn listing(
    source: &str,
    by_line: &BTreeMap<u32, Vec<&Mutant>>,
    is_new: &dyn Fn(&Mutant) -> bool,
) -> Markup {
    let lines: Vec<&str> = source.lines().collect();
    let last = lines.len() as u32;
    let text_at = |number: u32| lines.get(number.wrapping_sub(1) as usize).copied();
    let mut shown: BTreeSet<u32> = by_line.keys().copied().collect();
    if lines.len() <= MAX_WHOLE_FILE_LINES {
        shown.extend(1..=last);
    } else {
        for &line in by_line.keys() {
            let start = line.saturating_sub(CONTEXT_LINES).max(1);
            let end = line.saturating_add(CONTEXT_LINES).min(last);
            shown.extend(start..=end);
        }
    }
    html! {
        table.source {
            @for &number in &shown {
                @let mutants = by_line.get(&number).map_or(&[][..], Vec::as_slice);
                @if number > 1 && number <= last && !shown.contains(&(number - 1)) {
                    tr {
                        td { "⋮" }
                        td {}
                    }
                }
                tr.marked[!mutants.is_empty()] id=[mutants.first().map(|mutant| anchor(mutant))] {
                    td { (number) }
                    td { (text_at(number).unwrap_or_default()) }
                }
                @for mutant in mutants {
                    tr.marked.note {
                        td {}
                        td {
                            @if is_new(mutant) {
                                span.tag { "new" }
                            }
                            span.tag { (mutant.status) }
                            (mutant.description)
                        }
                    }
                }
            }
        }
    }
}
