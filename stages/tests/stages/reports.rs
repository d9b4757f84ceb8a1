//! Reading test, coverage and mutation reports.

use std::path::{Path, PathBuf};

use proptest::prelude::*;
use serde_json::{Value, json};
use shipway_stages::reports::page::Page;
use shipway_stages::reports::{self, Mutations, Report, Verdict};

fn try_read(bytes: impl AsRef<[u8]>) -> Result<Report, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("r"), bytes).unwrap();
    reports::read(&folder.path().join("r"), "r", folder.path())
        .map_err(|problem| problem.to_string())
}

pub fn read(text: &str) -> Report {
    try_read(text).unwrap()
}

pub fn mutation(status: &str, method: &str, line: u32, rest: &str) -> String {
    let detected = !matches!(status, "SURVIVED" | "NO_COVERAGE");
    format!(
        "<mutation detected='{detected}' status='{status}'><sourceFile>A.java</sourceFile><mutatedClass>p.A</mutatedClass><mutatedMethod>{method}</mutatedMethod>\
         <lineNumber>{line}</lineNumber><mutator>x.Negate</mutator>{rest}</mutation>\n"
    )
}

pub fn pit_text(mutations: &[String]) -> String {
    format!(
        "<?xml version='1.0'?>\n<mutations partial='true'>\n{}</mutations>",
        mutations.concat()
    )
}

fn pit(mutations: &[String]) -> Mutations {
    read(&pit_text(mutations)).mutation.unwrap()
}

fn cargo_mutants(baseline: &str, summaries: &[&str]) -> String {
    let mutant = |(line, summary): (usize, &&str)| json!({"summary": summary, "scenario": {"Mutant": {"file": "a.rs", "replacement": "0", "span": {"start": {"line": line, "column": 1}}}}});
    json!({"outcomes": ([json!({"scenario": "Baseline", "summary": baseline})].into_iter().chain(summaries.iter().enumerate().map(mutant)).collect::<Vec<_>>())}).to_string()
}

fn corpus(kind: &str) -> Vec<(PathBuf, Value)> {
    let folder = PathBuf::from(std::env::var_os("SHIPWAY_CORPUS").unwrap()).join(kind);
    let expected: Value =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    let files: Vec<_> = expected["files"]
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, values)| (folder.join(name), values.clone()))
        .collect();
    assert!(!files.is_empty());
    files
}

fn twice(path: &Path) -> Report {
    let read = || reports::read(path, "r", path.parent().unwrap()).unwrap();
    let mut report = read();
    report.merge(read());
    report
}

#[test]
#[cfg_attr(not(corpus), ignore = "set SHIPWAY_CORPUS")]
fn real_mutation_reports_give_their_producers_figures_even_when_given_twice() {
    for (path, expected) in corpus("mutation") {
        if path.ends_with("cargo-mutants-2022-layout.json") {
            assert!(
                reports::read(&path, "r", &path)
                    .unwrap_err()
                    .message
                    .contains("layout of an old cargo-mutants")
            );
            continue;
        }
        let found = twice(&path).mutation.unwrap();
        assert_eq!(
            json!([found.mutants.len(), found.detected(), found.statuses()]),
            json!([
                expected["total"],
                expected["detected"],
                expected["statuses"]
            ]),
            "{path:?}"
        );
        let score = if expected["finished"] == false {
            None
        } else {
            let derived = expected["derived_caught_or_timeout_percent_of_viable"].as_f64();
            expected["score_percent"].as_f64().or(derived)
        };
        assert_eq!(
            found.score().map(|score| format!("{score:.4}")),
            score.map(|score| format!("{score:.4}")),
            "{path:?}"
        );
    }
}

#[test]
#[cfg_attr(not(corpus), ignore = "set SHIPWAY_CORPUS")]
fn real_coverage_and_test_reports_give_their_figures_even_when_given_twice() {
    for (path, expected) in corpus("coverage") {
        let found = twice(&path).coverage.unwrap();
        assert_eq!(
            json!([found.covered(), found.total()]),
            json!([expected["lines_covered"], expected["lines_total"]]),
            "{path:?}"
        );
    }
    for (path, expected) in corpus("junit") {
        let found = twice(&path).tests.unwrap();
        let counts = [
            Verdict::Failed,
            Verdict::Error,
            Verdict::Skipped,
            Verdict::Flaky,
        ]
        .map(|verdict| found.count(verdict));
        assert_eq!(
            json!([found.0.len(), counts]),
            json!([
                expected["tests"],
                [
                    expected["failures"],
                    expected["errors"],
                    expected["skipped"],
                    expected["flaky"]
                ]
            ]),
            "{path:?}"
        );
        assert!(
            found
                .troubled()
                .iter()
                .all(|case| !case.reason().is_empty()),
            "{path:?}"
        );
    }
}

#[test]
fn pits_score_counts_timeouts_and_memory_errors_and_shows_each_status() {
    let statuses = [
        "KILLED",
        "TIMED_OUT",
        "MEMORY_ERROR",
        "SURVIVED",
        "NO_COVERAGE",
    ];
    let found = pit(&statuses.map(|status| mutation(status, status, 1, "")));
    assert_eq!(
        found.summary(),
        "mutation score 60% = 3 detected / 5 counted (1 KILLED, 1 MEMORY_ERROR, 1 NO_COVERAGE, 1 SURVIVED, 1 TIMED_OUT)"
    );
}

#[test]
fn pits_score_is_not_rounded_up_to_a_hundred() {
    let mutations: Vec<String> = (0..500)
        .map(|line| mutation(if line == 0 { "SURVIVED" } else { "KILLED" }, "m", line, ""))
        .collect();
    assert_eq!(pit(&mutations).score(), Some(99.0));
}

#[test]
fn a_character_that_xml_forbids_is_tolerated() {
    assert_eq!(
        pit(&[mutation(
            "KILLED",
            "m",
            1,
            "<killingTest>a&#0;b</killingTest>"
        )])
        .score(),
        Some(100.0)
    );
}

#[test]
fn a_report_with_nothing_tested_has_no_score() {
    for (text, flaw) in [
        (cargo_mutants("Success", &["Unviable"]), "no viable mutant"),
        (cargo_mutants("Failure", &[]), "baseline failed"),
        (pit_text(&[]), "no viable mutant"),
    ] {
        let found = read(&text).mutation.unwrap();
        assert!(found.score().is_none() && found.flaw().unwrap().contains(flaw));
    }
}

#[test]
fn fewer_outcomes_than_were_planned_are_incomplete() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("outcomes.json"),
        cargo_mutants("Success", &["CaughtMutant"; 2]),
    )
    .unwrap();
    std::fs::write(
        folder.path().join("mutants.json"),
        json!(vec![json!({}); 10]).to_string(),
    )
    .unwrap();
    let found = reports::read(&folder.path().join("outcomes.json"), "r", folder.path())
        .unwrap()
        .mutation
        .unwrap();
    assert_eq!(
        (found.score(), found.flaw().unwrap()),
        (
            None,
            "the analysis is incomplete: 2 of 10 mutants were tested".into()
        )
    );
}

#[test]
fn a_report_reads_the_same_with_a_byte_order_mark_or_in_utf16() {
    for text in samples() {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let summary = |report: Report| serde_json::to_string(&report).unwrap();
        for bytes in [
            marked.clone().into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ] {
            assert_eq!(summary(try_read(bytes).unwrap()), summary(read(&text)));
        }
    }
}

#[test]
fn files_of_one_name_in_two_modules_are_two_files() {
    let root = tempfile::tempdir().unwrap();
    let mut all = Report::default();
    for module in ["a", "b"] {
        let folder = root.path().join(module);
        std::fs::create_dir_all(folder.join("coverage")).unwrap();
        std::fs::write(folder.join("index.js"), "").unwrap();
        std::fs::write(
            folder.join("coverage/lcov.info"),
            "SF:index.js\nDA:1,1\nend_of_record\n",
        )
        .unwrap();
        all.merge(reports::read(&folder.join("coverage/lcov.info"), "r", root.path()).unwrap());
    }
    assert_eq!(
        Vec::from_iter(all.coverage.unwrap().files.keys()),
        ["a/index.js", "b/index.js"]
    );
}

fn new_survivors(before: &[(&str, &str, u32)], after: &[(&str, &str, u32)]) -> Vec<u32> {
    let of = |mutants: &[(&str, &str, u32)]| {
        pit(&mutants
            .iter()
            .map(|(status, method, line)| mutation(status, method, *line, ""))
            .collect::<Vec<_>>())
    };
    of(after)
        .new_survivors(&of(before))
        .iter()
        .map(|mutant| mutant.line)
        .collect()
}

#[test]
fn a_survivor_that_only_moved_is_not_new() {
    let before = [
        ("SURVIVED", "m", 10),
        ("KILLED", "m", 11),
        ("SURVIVED", "lambda$m$0", 20),
    ];
    assert!(
        new_survivors(
            &before,
            &[
                ("SURVIVED", "lambda$m$3", 5),
                ("SURVIVED", "m", 50),
                ("KILLED", "m", 51)
            ]
        )
        .is_empty()
    );
    assert!(
        new_survivors(
            &before,
            &[
                ("KILLED", "m", 9),
                ("SURVIVED", "m", 10),
                ("KILLED", "m", 11)
            ]
        )
        .is_empty()
    );
}

#[test]
fn a_new_survivor_is_distinguished_from_an_old_one_of_its_kind() {
    let before = [("SURVIVED", "m", 10), ("KILLED", "m", 11)];
    assert_eq!(
        new_survivors(&before, &[("SURVIVED", "m", 50), ("SURVIVED", "m", 51)]),
        [51]
    );
    assert_eq!(
        new_survivors(&before, &[("KILLED", "m", 10), ("SURVIVED", "m", 11)]),
        [11]
    );
}

#[test]
fn pits_full_matrix_gives_test_focus_also_across_modules() {
    let killed = |line, killers: &str| {
        pit_text(&[mutation(
            "KILLED",
            "m",
            line,
            &format!(
                "<killingTests>{killers}</killingTests><succeedingTests>idle</succeedingTests>"
            ),
        )])
    };
    let mut report = Report::default();
    for (line, killers) in [(1, "one|wide"), (2, "wide|two|twin"), (3, "solo")] {
        report.merge(read(&killed(line, killers)));
    }
    let expected = json!({
        "tests_per_mutant": 2.0,
        "overlapping": ["wide"],
        "never_fail_alone": ["wide", "one", "twin", "two"],
        "always_fail_together": [["twin", "two"]],
        "kill_nothing": ["idle"],
    });
    assert_eq!(json!(report.mutation.unwrap().focus().unwrap()), expected);
}

#[test]
fn first_killers_alone_give_no_focus_and_say_how_to_get_it() {
    assert!(
        pit(&[mutation("KILLED", "m", 1, "<killingTest>t</killingTest>")])
            .focus()
            .unwrap_err()
            .contains("fullMutationMatrix")
    );
}

#[test]
fn markup_in_a_test_or_a_source_line_is_text_on_the_page() {
    let mut report = read(
        "<testsuite><testcase name='&lt;img src=x&gt;'><failure message='&lt;b&gt;'>&lt;/pre&gt;</failure></testcase></testsuite>",
    );
    report.merge(read(&stryker("<script>alert(1)</script>")));
    let page = Page {
        title: "<i>",
        report: &report,
        comparison: None,
        trend: &[],
    }
    .render();
    assert!(
        ["<img", "<b><", "<script", "<i>"]
            .iter()
            .all(|markup| !page.contains(markup))
    );
    assert!(
        page.find("&lt;img src=x&gt;").unwrap()
            < page.find("&lt;script&gt;alert(1)&lt;/script&gt;").unwrap()
    );
}

fn stryker(source: &str) -> String {
    let location = json!({"start": {"line": 1, "column": 1}, "end": {"line": 1, "column": 4}});
    json!({"files": {"a.js": {"source": source, "mutants": [{"id": "1", "mutatorName": "M", "replacement": "é", "location": location, "status": "Survived"}]}}}).to_string()
}

fn samples() -> Vec<String> {
    vec![
        pit_text(&[mutation("KILLED", "m", 1, ""), mutation("SURVIVED", "é", 2, "")]),
        cargo_mutants("Success", &["CaughtMutant", "MissedMutant"]),
        stryker("a + b"),
        "TN:\nSF:é.c\nDA:1,1\nDA:2,0\nend_of_record".into(),
        "<!DOCTYPE report SYSTEM 'report.dtd'><report><package name='p'><sourcefile name='A'><line nr='1' ci='1'/></sourcefile></package></report>".into(),
        "<coverage><class filename='a'><lines><line number='1' hits='1'/></lines></class></coverage>".into(),
        "<testsuites><testsuite name='s'><testcase name='é'/></testsuite></testsuites>".into(),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(6), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_report_that_is_cut_off_anywhere_is_an_error_with_its_place(text in prop::sample::select(samples()), at: prop::sample::Index) {
        prop_assert!(try_read(&text.as_bytes()[..at.index(text.len())]).unwrap_err().starts_with("r:"));
    }
}

#[test]
fn a_declared_legacy_encoding_and_unmarked_utf16_read_like_utf8() {
    let text = "<?xml version='1.0' encoding='ISO-8859-1'?><testsuite><testcase name='größe'/></testsuite>";
    let latin: Vec<u8> = text.chars().map(|c| c as u8).collect();
    let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        latin,
        wide,
        text.replace("ISO-8859-1", "UTF-16").into_bytes(),
    ] {
        assert_eq!(try_read(bytes).unwrap().tests.unwrap().0[0].name, "größe");
    }
}

#[test]
fn a_second_report_in_one_file_is_not_ignored() {
    let error = try_read("<testsuite/>\n<testsuite/>").unwrap_err();
    assert!(
        error.starts_with("r:2") && error.contains("a second report"),
        "{error}"
    );
}

#[test]
fn a_report_that_the_first_version_stored_is_read_and_written_unchanged() {
    let case = json!({"suite": "s", "class": "c", "name": "t", "verdict": "failed", "message": "why", "details": ""});
    let stored = json!({"mutation": null, "coverage": {"a.c": {"1": true, "2": false}}, "tests": [case], "sources": {}});
    let report = read(&json!({"format": 1, "report": stored}).to_string());
    assert_eq!(report.whole_coverage(), Some(50.0));
    assert_eq!(report.tests.as_ref().unwrap().0[0].reason(), "why");
    assert_eq!(json!(report), stored);
}

#[test]
fn a_value_over_the_size_limit_is_refused() {
    let mut report = b"<testsuite><system-out>".to_vec();
    report.extend(vec![b'x'; 257 << 20]);
    let problem = reports::read_bytes(&report).unwrap_err();
    assert!(problem.message.contains("limit of 256 MiB"), "{problem}");
}

#[test]
#[cfg_attr(not(corpus), ignore = "set SHIPWAY_CORPUS")]
fn real_reports_agree_with_their_own_totals() {
    for (path, _) in [corpus("junit"), corpus("coverage")].concat() {
        let report = twice(&path);
        assert!(report.warnings.is_empty(), "{path:?}");
        let summary = report.coverage.map(|all| all.summary()).unwrap_or_default();
        assert!(!summary.contains("totals"), "{path:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_suite_whose_totals_count_a_failure_never_reads_as_all_passed(
        attributes in prop::sample::select(vec!["", "name='pytest'", "tests='1'", "skipped='9'"]),
        total in prop::sample::select(vec!["failures", "errors"]),
        children in prop::collection::vec(prop::sample::select(vec![
            "<testcase name='a'/>",
            "<testcase name='a'><failure/></testcase>",
            "<testcase name='a'><skipped/></testcase>",
            "<testcase name='b' status='notrun'/>",
            "<testsuite failures='0'><testcase name='a'/></testsuite>",
            "<skipped/>",
        ]), 0..6),
    ) {
        let text = format!("<testsuite {total}='1' {attributes}>{}</testsuite>", children.concat());
        let tests = reports::read_bytes(text.as_bytes()).unwrap().tests.unwrap();
        prop_assert!(tests.count(Verdict::Failed) + tests.count(Verdict::Error) > 0);
    }
}
