//! Mutants, their score, and which survivors are new.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{percent, share};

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
    /// What tells it from others of its kind on that line.
    pub position: u32,
    /// What it changes, wherever that moves: the function's name, or the mutated code.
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
    /// Mutants that the tool has yet to test, although it gives a score.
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

    /// Another module's tests may catch what this one's miss, or catch it too.
    fn merge(&mut self, twin: Self) {
        let says_more = matches!(
            (self.outcome, twin.outcome),
            (Outcome::Excluded | Outcome::Survived, Outcome::Detected)
                | (Outcome::Excluded, Outcome::Survived)
        );
        if self.is_pending() || says_more {
            *self = twin;
        } else if self.status == twin.status {
            self.killers.extend(twin.killers);
            self.killers.sort_unstable();
            self.killers.dedup();
        }
    }

    fn kind(&self) -> (&str, &str) {
        (&self.subject, &self.description)
    }
}

impl std::fmt::Display for Mutant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}: {}", self.file, self.line, self.description)
    }
}

impl Mutations {
    pub(super) fn merge(&mut self, mut other: Self) {
        if other.mutants.is_empty() || self.mutants.is_empty() {
            if self.mutants.is_empty() {
                (self.tool, self.tests) = (other.tool, other.tests.take());
            }
        } else {
            self.tool = self.tool.filter(|tool| other.tool == Some(*tool));
            self.merge_tests(&mut other);
        }
        // Two mutants of one report may look alike; each has at most one twin in another.
        let mut known: HashMap<_, Vec<usize>> = HashMap::new();
        for (index, mutant) in self.mutants.iter().enumerate().rev() {
            known.entry(mutant.identity()).or_default().push(index);
        }
        let twins: Vec<Option<usize>> = other
            .mutants
            .iter()
            .map(|mutant| known.get_mut(&mutant.identity())?.pop())
            .collect();
        let mut pending = self.pending.saturating_add(other.pending);
        for (mutant, twin) in other.mutants.into_iter().zip(twins) {
            let Some(own) = twin.map(|index| &mut self.mutants[index]) else {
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

    /// Makes `other` count tests as this does. The matrix is whole only if both are.
    fn merge_tests(&mut self, other: &mut Self) {
        self.tests = self
            .tests
            .take()
            .zip(other.tests.take())
            .map(|(own, theirs)| {
                let mut names = Names::from_iter(own);
                let indexes: Vec<u32> = theirs.iter().map(|name| names.index(name)).collect();
                for killer in other
                    .mutants
                    .iter_mut()
                    .flat_map(|mutant| &mut mutant.killers)
                {
                    *killer = indexes.get(*killer as usize).copied().unwrap_or_default();
                }
                names.all
            });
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
        share(self.detected(), self.counted()).filter(|_| self.unfinished.is_none())
    }

    /// The score as its tool states it. PIT's is whole, and 100 only if nothing survived.
    pub fn score(&self) -> Option<f64> {
        self.exact_score().map(|score| match self.tool {
            Some(Tool::Pit) if score < 100.0 => score.round().min(99.0),
            _ => score,
        })
    }

    /// Why this cannot pass a gate, if it cannot.
    pub fn flaw(&self) -> Option<String> {
        let pending = || {
            (self.pending > 0).then(|| {
                format!(
                    "the analysis is incomplete: {} mutants were not tested",
                    self.pending
                )
            })
        };
        self.unfinished
            .clone()
            .or_else(pending)
            .or_else(|| (self.counted() == 0).then(|| "there is no viable mutant".to_owned()))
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

    /// The survivors that `baseline` does not have. Lines play no part, so moved code is not new.
    pub fn new_survivors<'m>(&'m self, baseline: &Self) -> Vec<&'m Mutant> {
        let mut old: HashMap<_, &Mutant> = baseline.ranked_survivors().into_iter().collect();
        let mut unmatched: Vec<&Mutant> = Vec::new();
        for (place, mutant) in self.ranked_survivors() {
            if old.remove(&place).is_none() {
                unmatched.push(mutant);
            }
        }
        // An old survivor whose group is as it was has been caught, and excuses no other.
        let group = |one: &Mutant| {
            (
                one.file.clone(),
                one.subject.clone(),
                one.description.clone(),
            )
        };
        let sizes = |mutations: &Self| {
            let mut sizes: HashMap<_, usize> = HashMap::new();
            for mutant in &mutations.mutants {
                *sizes.entry(group(mutant)).or_default() += 1;
            }
            sizes
        };
        let (before, now) = (sizes(baseline), sizes(self));
        let mut moved: HashMap<_, usize> = HashMap::new();
        for mutant in old.into_values() {
            let group = group(mutant);
            if before.get(&group) != now.get(&group) {
                *moved.entry(mutant.kind()).or_default() += 1;
            }
        }
        unmatched.retain(|mutant| {
            moved
                .get_mut(&mutant.kind())
                .filter(|left| **left > 0)
                .map(|left| *left -= 1)
                .is_none()
        });
        unmatched
    }

    /// Each survivor in source order, with its file, its kind, and its rank among those of both.
    fn ranked_survivors(&self) -> Vec<(Rank<'_>, &Mutant)> {
        let mut ordered: Vec<&Mutant> = self.mutants.iter().collect();
        ordered.sort_by_key(|mutant| mutant.identity());
        let mut seen: HashMap<_, usize> = HashMap::new();
        let mut ranked = Vec::new();
        for mutant in ordered {
            let rank = seen
                .entry((&*mutant.file, mutant.kind()))
                .and_modify(|rank| *rank += 1)
                .or_default();
            ranked.extend(
                (mutant.outcome == Outcome::Survived)
                    .then_some(((&*mutant.file, mutant.kind(), *rank), mutant)),
            );
        }
        ranked
    }
}

type Rank<'m> = (&'m str, (&'m str, &'m str), usize);

/// Shares the text that many mutants repeat.
#[derive(Default)]
pub(super) struct Words(HashSet<Arc<str>>);

impl Words {
    pub fn get(&mut self, text: &str) -> Arc<str> {
        self.0.get(text).cloned().unwrap_or_else(|| {
            let word: Arc<str> = text.into();
            self.0.insert(word.clone());
            word
        })
    }
}

/// Numbers the names of tests.
#[derive(Default)]
pub(super) struct Names {
    pub all: Vec<Arc<str>>,
    indexes: HashMap<Arc<str>, u32>,
}

impl Names {
    pub fn index(&mut self, name: &str) -> u32 {
        self.indexes.get(name).copied().unwrap_or_else(|| {
            let (name, index): (Arc<str>, _) = (name.into(), self.all.len() as u32);
            self.all.push(name.clone());
            self.indexes.insert(name, index);
            index
        })
    }
}

impl FromIterator<Arc<str>> for Names {
    fn from_iter<I: IntoIterator<Item = Arc<str>>>(names: I) -> Self {
        let all: Vec<Arc<str>> = names.into_iter().collect();
        Self {
            indexes: all.iter().cloned().zip(0..).collect(),
            all,
        }
    }
}
