//! Reports of several modules or shards, as one.

use serde_json::json;
use shipway_stages::reports::{Report, Verdict};

use crate::reports::{mutation, pit_text, read};

fn merged(texts: [String; 2]) -> Report {
    let [mut first, second] = texts.map(|text| read(&text));
    first.merge(second);
    first
}

#[test]
fn files_of_one_name_under_two_cobertura_sources_stay_apart() {
    let report = |source: &str, hits: u8| {
        format!(
            "<coverage><sources><source>{source}</source></sources><class filename='utils.py'><line number='1' hits='{hits}'/></class></coverage>"
        )
    };
    let percent = |texts| merged(texts).coverage.unwrap().percent();
    assert_eq!(
        percent([report("a/pkg", 1), report("b/pkg", 0)]),
        Some(50.0)
    );
    assert_eq!(
        percent([report("/one/pkg", 1), report("/two/pkg", 0)]),
        Some(100.0)
    );
}

#[test]
fn two_failures_of_one_name_both_stay_unless_they_are_the_same() {
    let report = |why: &str| {
        format!("<testsuite><testcase name='t'><failure message='{why}'/></testcase></testsuite>")
    };
    let failed = |texts| merged(texts).tests.unwrap().count(Verdict::Failed);
    assert_eq!(failed([report("a"), report("b")]), 2);
    assert_eq!(failed([report("a"), report("a")]), 1);
}

#[test]
fn a_mutant_that_two_modules_kill_has_the_killers_of_both() {
    let report = |test: &str| {
        let tests = format!("<killingTests>{test}</killingTests><succeedingTests/>");
        pit_text(&[mutation("KILLED", "m", 1, &tests)])
    };
    let mutations = merged([report("a"), report("b")]).mutation.unwrap();
    assert_eq!(mutations.mutants[0].killers, [0, 1]);
}

fn stryker(status: &str) -> String {
    let at = json!({"line": 1, "column": 1});
    let mutant =
        json!({"mutatorName": "m", "status": status, "location": {"start": at, "end": at}});
    json!({"files": {"a.js": {"mutants": [mutant]}}}).to_string()
}

#[test]
fn a_pending_mutant_counts_once_and_only_until_it_is_tested() {
    let pending = |texts| merged(texts).mutation.unwrap().pending;
    assert_eq!(pending([stryker("Pending"), stryker("Pending")]), 1);
    assert_eq!(pending([stryker("Pending"), stryker("Survived")]), 0);
}

#[test]
fn a_survivor_counts_although_another_report_ignores_it() {
    let mutations = merged([stryker("Ignored"), stryker("Survived")]).mutation;
    assert_eq!(mutations.unwrap().score(), Some(0.0));
}
