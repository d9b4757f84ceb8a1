//! Test focus: how precisely the tests point at a fault.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::mutation::{Mutations, Tool};

const MAX_LISTED: usize = 5;

#[derive(Debug, Serialize)]
pub struct Focus<'m> {
    /// How many tests fail for a killed mutant, on average. Fewer is better.
    pub tests_per_mutant: f64,
    /// Tests all of whose kills are also made by narrower tests.
    pub overlapping: Vec<&'m str>,
    pub never_fail_alone: Vec<&'m str>,
    pub always_fail_together: Vec<Vec<&'m str>>,
    pub kill_nothing: Vec<&'m str>,
}

impl Mutations {
    /// Returns the focus of the tests, or the reason why the report cannot show it.
    pub fn focus(&self) -> Result<Focus<'_>, &'static str> {
        let names = self.tests.as_ref().ok_or(why_no_matrix(self.tool))?;
        let matrix = KillMatrix::new(self, names.len());
        if matrix.killers.is_empty() {
            return Err("no test killed a mutant");
        }
        let total_kills: usize = matrix.killers.iter().map(BTreeSet::len).sum();
        let mut focus = Focus {
            tests_per_mutant: total_kills as f64 / matrix.killers.len() as f64,
            overlapping: Vec::new(),
            never_fail_alone: Vec::new(),
            always_fail_together: Vec::new(),
            kill_nothing: Vec::new(),
        };
        let narrowest = matrix.narrowest_killer_sizes();
        let mut widest_first: Vec<usize> = (0..names.len()).collect();
        widest_first.sort_by_key(|&test| (Reverse(matrix.kills[test].len()), &names[test]));
        let mut by_kills: BTreeMap<&[usize], Vec<&str>> = BTreeMap::new();
        for test in widest_first {
            let name = &*names[test];
            let kills = &matrix.kills[test];
            if kills.is_empty() {
                focus.kill_nothing.push(name);
                continue;
            }
            if kills.iter().all(|&mutant| narrowest[mutant] < kills.len()) {
                focus.overlapping.push(name);
            }
            if kills.iter().all(|&mutant| matrix.killers[mutant].len() > 1) {
                focus.never_fail_alone.push(name);
            }
            by_kills.entry(kills).or_default().push(name);
        }
        focus.always_fail_together = by_kills
            .into_values()
            .filter(|group| group.len() > 1)
            .collect();
        Ok(focus)
    }
}

fn why_no_matrix(tool: Option<Tool>) -> &'static str {
    match tool {
        Some(Tool::Pit) => {
            "the report names only the first test that kills each mutant; set PIT's \
             fullMutationMatrix to get them all"
        }
        Some(Tool::Stryker) => {
            "the report names only the first test that kills each mutant; set Stryker's \
             disableBail to get them all"
        }
        _ => {
            "the report does not say which tests kill each mutant, as PIT's with \
             fullMutationMatrix and Stryker's with disableBail do"
        }
    }
}

/// Which tests kill which mutants, by index. Mutants that no test kills are left out.
struct KillMatrix {
    /// For each mutant, the tests that kill it.
    killers: Vec<BTreeSet<usize>>,
    /// For each test, the mutants that it kills.
    kills: Vec<Vec<usize>>,
}

impl KillMatrix {
    fn new(mutations: &Mutations, test_count: usize) -> Self {
        let mut killers = Vec::new();
        let mut kills = vec![Vec::new(); test_count];
        for mutant in &mutations.mutants {
            let tests = mutant.killers.iter().map(|&test| test as usize);
            let tests: BTreeSet<usize> = tests.filter(|&test| test < test_count).collect();
            if tests.is_empty() {
                continue;
            }
            for &test in &tests {
                kills[test].push(killers.len());
            }
            killers.push(tests);
        }
        Self { killers, kills }
    }

    /// Returns, for each mutant, the smallest number of kills among the tests that kill it.
    fn narrowest_killer_sizes(&self) -> Vec<usize> {
        let narrowest = |tests: &BTreeSet<usize>| {
            let sizes = tests.iter().map(|&test| self.kills[test].len());
            sizes.min().unwrap_or_default()
        };
        self.killers.iter().map(narrowest).collect()
    }
}

impl Focus<'_> {
    pub fn headline(&self) -> String {
        format!(
            "{:.2} tests fail per killed mutant (fewer is better)",
            self.tests_per_mutant
        )
    }

    /// Each finding that applies, with its tests.
    pub fn findings(&self) -> Vec<(&'static str, Vec<String>)> {
        let owned = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        let findings = [
            (
                "only repeat what narrower tests catch",
                owned(&self.overlapping),
            ),
            ("never fail alone", owned(&self.never_fail_alone)),
            (
                "always fail together",
                self.always_fail_together
                    .iter()
                    .map(|group| group.join(" + "))
                    .collect::<Vec<_>>(),
            ),
            ("kill nothing", owned(&self.kill_nothing)),
        ];
        findings
            .into_iter()
            .filter(|(_, tests)| !tests.is_empty())
            .collect()
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec![format!("test focus: {}", self.headline())];
        for (finding, tests) in self.findings() {
            let listed = &tests[..tests.len().min(MAX_LISTED)];
            let mut line = format!("  tests that {finding}: {}", listed.join("; "));
            if tests.len() > MAX_LISTED {
                line += &format!("; and {} more", tests.len() - MAX_LISTED);
            }
            lines.push(line);
        }
        lines
    }
}
