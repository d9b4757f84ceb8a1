//! Mutants, their score, and which survivors are new.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::interner::TestNames;
use super::percent::{percent, percentage};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Tool {
    CargoMutants,
    Pit,
    Stryker,
}

/// How a mutant counts, by the rules of the tool that reported it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Detected,
    /// No test noticed it, or none ran it.
    Survived,
    /// Left out of the score: it did not compile, or was ignored.
    Excluded,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Mutant {
    pub file: Arc<str>,
    pub line: u32,
    /// Distinguishes it from other mutants of the same kind on that line.
    pub position: u32,
    /// The function's name or the mutated code, which identifies the mutant even if the code moves.
    pub subject: Arc<str>,
    pub description: Arc<str>,
    pub outcome: Outcome,
    /// The tool's own word for the outcome.
    pub status: Arc<str>,
    /// Every test that killed it, as indexes of [`Mutations::tests`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub killers: Vec<u32>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Mutations {
    /// `None` for the reports of several tools together.
    pub tool: Option<Tool>,
    pub mutants: Vec<Mutant>,
    /// The tests' names, if the report lists every test that kills each mutant.
    pub tests: Option<Vec<Arc<str>>>,
    /// Why the analysis has no score, if it stopped early.
    pub unfinished: Option<String>,
    /// Mutants that the tool has yet to test, although it reports a score.
    pub pending: usize,
    /// Whether it covers only the code that changed.
    pub is_partial: bool,
}

impl Mutant {
    fn identity(&self) -> (&str, u32, u32, &str, &str) {
        (
            &self.file,
            self.line,
            self.position,
            &self.subject,
            &self.description,
        )
    }

    fn is_pending(&self) -> bool {
        &*self.status == "Pending"
    }

    /// Merges another report's result for this mutant. It is detected if any module's tests detect
    /// it.
    fn merge(&mut self, duplicate: Self) {
        let is_stronger = matches!(
            (self.outcome, duplicate.outcome),
            (Outcome::Excluded | Outcome::Survived, Outcome::Detected)
                | (Outcome::Excluded, Outcome::Survived)
        );
        if self.is_pending() || is_stronger {
            *self = duplicate;
        } else if self.status == duplicate.status {
            self.killers.extend(duplicate.killers);
            self.killers.sort_unstable();
            self.killers.dedup();
        }
    }
}

impl std::fmt::Display for Mutant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}: {}", self.file, self.line, self.description)
    }
}

impl Mutations {
    pub(super) fn merge(&mut self, mut other: Self) {
        if self.mutants.is_empty() {
            self.tool = other.tool;
            self.tests = other.tests.take();
        } else if !other.mutants.is_empty() {
            if self.tool != other.tool {
                self.tool = None;
            }
            self.merge_tests(&mut other);
        }
        // Two mutants of one report may look alike, so each is paired with at most one in the
        // other.
        let mut known: HashMap<_, Vec<usize>> = HashMap::new();
        for (index, mutant) in self.mutants.iter().enumerate().rev() {
            known.entry(mutant.identity()).or_default().push(index);
        }
        let duplicates: Vec<Option<usize>> = other
            .mutants
            .iter()
            .map(|mutant| known.get_mut(&mutant.identity())?.pop())
            .collect();
        let mut pending = self.pending.saturating_add(other.pending);
        for (mutant, duplicate) in other.mutants.into_iter().zip(duplicates) {
            let Some(own) = duplicate.map(|index| &mut self.mutants[index]) else {
                self.mutants.push(mutant);
                continue;
            };
            if own.is_pending() || mutant.is_pending() {
                pending = pending.saturating_sub(1);
            }
            own.merge(mutant);
        }
        self.unfinished = self.unfinished.take().or(other.unfinished);
        self.pending = pending;
        self.is_partial |= other.is_partial;
    }

    /// Renumbers the killers in `other` to match the merged list of tests. That list is kept only
    /// if both reports have one.
    fn merge_tests(&mut self, other: &mut Self) {
        let Some((own_tests, other_tests)) = self.tests.take().zip(other.tests.take()) else {
            return;
        };
        let mut names = TestNames::new(own_tests);
        let indexes: Vec<u32> = other_tests.iter().map(|name| names.index(name)).collect();
        for mutant in &mut other.mutants {
            for killer in &mut mutant.killers {
                *killer = indexes.get(*killer as usize).copied().unwrap_or_default();
            }
        }
        self.tests = Some(names.all);
    }

    pub fn with(&self, outcome: Outcome) -> impl Iterator<Item = &Mutant> {
        self.mutants
            .iter()
            .filter(move |mutant| mutant.outcome == outcome)
    }

    pub fn detected(&self) -> usize {
        self.with(Outcome::Detected).count()
    }

    /// The mutants that the score counts.
    pub fn counted(&self) -> usize {
        self.mutants.len() - self.with(Outcome::Excluded).count()
    }

    pub fn statuses(&self) -> BTreeMap<&str, usize> {
        let mut statuses = BTreeMap::new();
        for mutant in &self.mutants {
            *statuses.entry(&*mutant.status).or_default() += 1;
        }
        statuses
    }

    pub fn exact_score(&self) -> Option<f64> {
        if self.unfinished.is_some() {
            return None;
        }
        percentage(self.detected(), self.counted())
    }

    /// Returns the score as its tool states it. PIT rounds, but to 100 only if nothing survived.
    pub fn score(&self) -> Option<f64> {
        self.exact_score().map(|score| match self.tool {
            Some(Tool::Pit) if score < 100.0 => score.round().min(99.0),
            _ => score,
        })
    }

    /// Returns the reason why the analysis cannot pass a gate, whatever its score.
    pub fn flaw(&self) -> Option<String> {
        if let Some(reason) = &self.unfinished {
            return Some(reason.clone());
        }
        if self.pending > 0 {
            let pending = self.pending;
            return Some(format!(
                "the analysis is incomplete: {pending} mutants were not tested"
            ));
        }
        if self.counted() == 0 {
            return Some("there is no viable mutant".to_owned());
        }
        None
    }

    /// The score with its formula, and each status.
    pub fn summary(&self) -> String {
        let statuses: Vec<String> = self
            .statuses()
            .iter()
            .map(|(status, count)| format!("{count} {status}"))
            .collect();
        let statuses = if statuses.is_empty() {
            String::new()
        } else {
            format!(" ({})", statuses.join(", "))
        };
        let scope = if self.is_partial {
            " of the changed code"
        } else {
            ""
        };
        match self.score() {
            Some(score) => format!(
                "mutation score{scope} {} = {} detected / {} counted{statuses}",
                percent(score),
                self.detected(),
                self.counted()
            ),
            None => format!(
                "mutation analysis has no result: {}{statuses}",
                self.flaw().unwrap_or_default()
            ),
        }
    }

    /// Returns the survivors that `baseline` does not have.
    ///
    /// Line numbers are ignored, so a survivor in code that has only moved is not new.
    pub fn new_survivors<'m>(&'m self, baseline: &Self) -> Vec<&'m Mutant> {
        let mut old: HashMap<Place, &Mutant> = survivors_by_place(baseline).into_iter().collect();
        let mut unmatched = Vec::new();
        for (place, mutant) in survivors_by_place(self) {
            if old.remove(&place).is_none() {
                unmatched.push(mutant);
            }
        }
        // An unmatched old survivor may have moved, but only if its group has changed in size.
        // Otherwise a test has caught it.
        let sizes_before = group_sizes(baseline);
        let sizes_now = group_sizes(self);
        let mut moved: HashMap<Change, usize> = HashMap::new();
        for mutant in old.into_values() {
            let group = group(mutant);
            if sizes_before.get(&group) != sizes_now.get(&group) {
                *moved.entry(change(mutant)).or_default() += 1;
            }
        }
        let mut new = Vec::new();
        for mutant in unmatched {
            match moved.get_mut(&change(mutant)) {
                Some(remaining) if *remaining > 0 => *remaining -= 1,
                _ => new.push(mutant),
            }
        }
        new
    }
}

/// What a mutant changes, wherever that code is: its subject and its description.
type Change<'m> = (&'m str, &'m str);
/// The mutants that make the same change in the same file.
type Group<'m> = (&'m str, Change<'m>);
/// A mutant's group, and its index within that group in source order.
type Place<'m> = (Group<'m>, usize);

fn change(mutant: &Mutant) -> Change<'_> {
    (&mutant.subject, &mutant.description)
}

fn group(mutant: &Mutant) -> Group<'_> {
    (&mutant.file, change(mutant))
}

fn group_sizes(mutations: &Mutations) -> HashMap<Group<'_>, usize> {
    let mut sizes = HashMap::new();
    for mutant in &mutations.mutants {
        *sizes.entry(group(mutant)).or_default() += 1;
    }
    sizes
}

/// Returns the survivors in source order, each with its place.
fn survivors_by_place(mutations: &Mutations) -> Vec<(Place<'_>, &Mutant)> {
    let mut ordered: Vec<&Mutant> = mutations.mutants.iter().collect();
    ordered.sort_by_key(|mutant| mutant.identity());
    let mut seen: HashMap<Group, usize> = HashMap::new();
    let mut survivors = Vec::new();
    for mutant in ordered {
        let index = seen.entry(group(mutant)).or_default();
        if mutant.outcome == Outcome::Survived {
            survivors.push(((group(mutant), *index), mutant));
        }
        *index += 1;
    }
    survivors
}
