//! Test focus: how precisely the tests point at a fault.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{Mutations, Tool};

const LISTED: usize = 5;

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
    /// The focus of the tests, or why it cannot be told.
    pub fn focus(&self) -> Result<Focus<'_>, &'static str> {
        let names = self.tests.as_ref().ok_or(match self.tool {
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
        })?;
        let killers: Vec<BTreeSet<usize>> = (self.mutants.iter())
            .map(|mutant| {
                mutant
                    .killers
                    .iter()
                    .map(|&test| test as usize)
                    .filter(|&test| test < names.len())
                    .collect()
            })
            .filter(|tests: &BTreeSet<usize>| !tests.is_empty())
            .collect();
        if killers.is_empty() {
            return Err("no test killed a mutant");
        }
        let mut kills = vec![Vec::new(); names.len()];
        for (mutant, tests) in killers.iter().enumerate() {
            tests.iter().for_each(|&test| kills[test].push(mutant));
        }
        let narrowest: Vec<usize> = killers
            .iter()
            .map(|tests| {
                tests
                    .iter()
                    .map(|&test| kills[test].len())
                    .min()
                    .unwrap_or_default()
            })
            .collect();
        let mut widest_first: Vec<usize> = (0..names.len()).collect();
        widest_first.sort_by_key(|&test| (std::cmp::Reverse(kills[test].len()), &names[test]));
        let those = |holds: &dyn Fn(&[usize]) -> bool| {
            widest_first
                .iter()
                .filter(|&&test| holds(&kills[test]))
                .map(|&test| &*names[test])
                .collect()
        };
        let mut groups: BTreeMap<&[usize], Vec<&str>> = BTreeMap::new();
        for &test in widest_first.iter().filter(|&&test| !kills[test].is_empty()) {
            groups.entry(&kills[test]).or_default().push(&names[test]);
        }
        Ok(Focus {
            tests_per_mutant: killers.iter().map(BTreeSet::len).sum::<usize>() as f64
                / killers.len() as f64,
            overlapping: those(&|own| {
                !own.is_empty() && own.iter().all(|&mutant| narrowest[mutant] < own.len())
            }),
            never_fail_alone: those(&|own| {
                !own.is_empty() && own.iter().all(|&mutant| killers[mutant].len() > 1)
            }),
            always_fail_together: groups
                .into_values()
                .filter(|group| group.len() > 1)
                .collect(),
            kill_nothing: those(&<[usize]>::is_empty),
        })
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
        let line = |(finding, tests): (&str, Vec<String>)| {
            let more = if tests.len() > LISTED {
                format!("; and {} more", tests.len() - LISTED)
            } else {
                String::new()
            };
            format!(
                "  tests that {finding}: {}{more}",
                tests[..tests.len().min(LISTED)].join("; ")
            )
        };
        [format!("test focus: {}", self.headline())]
            .into_iter()
            .chain(self.findings().into_iter().map(line))
            .collect()
    }
}
