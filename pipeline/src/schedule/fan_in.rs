//! Choosing upstream runs that belong together.

use crate::model::lineage::Lineage;

/// Returns one run for each of `upstreams`, all agreeing with `fixed` and with each other.
///
/// `passed` returns an upstream's passed runs, newest first, so the newest set wins. It may leave
/// out those that disagree with the lineage that it is given.
pub fn choose<U, R, E>(
    upstreams: &[U],
    fixed: &Lineage,
    passed: &mut impl FnMut(&U, &Lineage) -> Result<Vec<(R, Lineage)>, E>,
) -> Result<Option<Vec<R>>, E> {
    let Some((first, rest)) = upstreams.split_first() else {
        return Ok(Some(Vec::new()));
    };
    // If any upstream has no suitable run, stop before trying combinations of the others.
    for later in rest {
        if !passed(later, fixed)?
            .iter()
            .any(|(_, lineage)| lineage.agrees_with(fixed))
        {
            return Ok(None);
        }
    }
    for (run, lineage) in passed(first, fixed)? {
        if lineage.agrees_with(fixed)
            && let Some(mut chosen) = choose(rest, &fixed.joined(&lineage), passed)?
        {
            chosen.insert(0, run);
            return Ok(Some(chosen));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    fn lineage(run: &str, commit: &str) -> Lineage {
        let mut lineage = Lineage::default();
        lineage.add_run("app", run);
        lineage.add_commit("origin", commit);
        lineage
    }

    #[test]
    fn a_repository_that_is_taken_at_two_commits_is_pinned_to_neither() {
        let one = lineage("1", "a");
        let other = lineage("1", "b");
        assert_eq!(one.joined(&one).commit_of("origin"), Some("a"));
        let joined = one.joined(&other);
        assert_eq!(
            (joined.commit_of("origin"), joined.run_of("app")),
            (None, Some("1"))
        );
    }

    #[test]
    fn different_runs_are_disputed_and_different_commits_are_not() {
        let one = lineage("1", "a");
        assert_eq!(one.disputed_pipeline(&lineage("2", "a")), Some("app"));
        assert_eq!(one.disputed_pipeline(&lineage("1", "b")), None);
    }

    struct Simulated {
        pipeline: usize,
        commit: usize,
        inputs: Vec<usize>,
        lineage: Lineage,
        has_passed: Option<bool>,
    }

    fn start(runs: &mut Vec<Simulated>, pipeline: usize, commit: usize, inputs: Vec<usize>) {
        let mut lineage = inputs.iter().fold(Lineage::default(), |all, &input| {
            all.joined(&runs[input].lineage)
        });
        lineage.add_commit("", &commit.to_string());
        lineage.add_run(&pipeline.to_string(), &runs.len().to_string());
        runs.push(Simulated {
            pipeline,
            commit,
            inputs,
            lineage,
            has_passed: None,
        });
    }

    /// Builds three commits through `parents`, finishing runs in the order that `picks` gives.
    fn simulate(parents: &[Vec<usize>], picks: &[(usize, bool)]) -> Vec<Simulated> {
        let mut runs = Vec::new();
        for commit in 0..3 {
            for root in (0..parents.len()).filter(|&pipeline| parents[pipeline].is_empty()) {
                start(&mut runs, root, commit, Vec::new());
            }
        }
        for &(pick, passes) in picks.iter().cycle() {
            let open: Vec<usize> = (0..runs.len())
                .filter(|&run| runs[run].has_passed.is_none())
                .collect();
            let Some(&ended) = open.get(pick % open.len().max(1)) else {
                break;
            };
            runs[ended].has_passed = Some(passes);
            let from = runs[ended].pipeline;
            for child in
                (0..parents.len()).filter(|&child| passes && parents[child].contains(&from))
            {
                let mut passed = |&parent: &usize, _: &Lineage| {
                    let offered = (0..runs.len()).rev().filter(|&run| {
                        runs[run].pipeline == parent && runs[run].has_passed == Some(true)
                    });
                    Ok::<_, ()>(
                        offered
                            .map(|run| (run, runs[run].lineage.clone()))
                            .collect(),
                    )
                };
                if let Some(inputs) =
                    choose(&parents[child], &runs[ended].lineage, &mut passed).unwrap()
                {
                    let commit = runs[ended].commit;
                    start(&mut runs, child, commit, inputs);
                }
            }
        }
        runs
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(4),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_fan_in_starts_exactly_once_for_each_commit_that_passed_everywhere(
            edges in prop::collection::vec(any::<u8>(), 2..8),
            picks in prop::collection::vec((0..100usize, prop::bool::weighted(0.9)), 1..40),
        ) {
            let parents: Vec<Vec<usize>> = (edges.iter().enumerate())
                .map(|(pipeline, bits)| (0..pipeline).filter(|parent| bits >> parent & 1 == 1).collect())
                .collect();
            let runs = simulate(&parents, &picks);
            let mut started = BTreeSet::new();
            for run in &runs {
                prop_assert!(run.inputs.iter().all(|&input| runs[input].commit == run.commit && runs[input].has_passed == Some(true)));
                prop_assert!(started.insert((run.pipeline, run.commit)), "fired twice");
            }
            for (pipeline, commit) in (0..parents.len()).flat_map(|pipeline| (0..3).map(move |commit| (pipeline, commit))) {
                let passed = |&parent: &usize| runs.iter().any(|run| (run.pipeline, run.commit, run.has_passed) == (parent, commit, Some(true)));
                prop_assert_eq!(started.contains(&(pipeline, commit)), parents[pipeline].iter().all(passed));
            }
        }
    }
}
