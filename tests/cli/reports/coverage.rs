//! Coverage and mutation figures are never better than their reports say.

use serde_json::json;

use crate::mutation_gates::{pit, project};
use crate::support::Sandbox;

/// Covered and all lines. A report that is given twice must count once.
fn lines(report: &str) -> [u64; 2] {
    let sandbox = Sandbox::empty();
    let coverage = &sandbox.write("r", report).json("report r r")["coverage"];
    ["covered", "total"].map(|name| coverage[name].as_u64().unwrap())
}

fn group(name: &str, hits: u8) -> String {
    format!(
        "<group name='{name}'><package name='org/x'><sourcefile name='App.java'><line nr='1' ci='{hits}'/></sourcefile></package></group>"
    )
}

#[test]
fn files_of_one_name_in_two_jacoco_groups_are_two_files() {
    let settings =
        "run: cp pit.in m.xml; cp cov.in c.xml, reports: [m.xml, c.xml], min_line_coverage: 90";
    for other in ["a", "b"] {
        let report = format!("<report>{}{}</report>", group("a", 1), group(other, 0));
        project("", settings, "k")
            .write("cov.in", report)
            .write("src/main/java/org/x/App.java", "")
            .commit()
            .shipway("run")
            .exits(1)
            .says("line coverage 50% is below");
    }
}

#[test]
fn files_of_one_name_in_the_reports_of_two_modules_are_two_files() {
    let sandbox = Sandbox::empty();
    for (file, module, hits) in [("a", "a", 1), ("b", "b", 0), ("b-again", "b", 1)] {
        let report = group(module, hits).replace("group", "report");
        sandbox.write(&format!("{file}.xml"), report);
    }
    let percent =
        |files: &str| sandbox.json(&format!("report {files}"))["coverage"]["percent"].take();
    assert_eq!(percent("a.xml b.xml"), 50.0);
    assert_eq!(percent("a.xml b.xml b-again.xml"), 100.0);
}

#[test]
fn a_module_counts_once_although_an_aggregate_report_repeats_it() {
    let sandbox = Sandbox::empty();
    let own = group("", 1).replace("group", "report");
    let aggregate = format!("<report>{}{}</report>", group("shop-a", 1), group("b", 0));
    sandbox
        .write("a/src/main/java/org/x/App.java", "")
        .write("a/target/r.xml", own)
        .write("all.xml", aggregate);
    let report = sandbox.json("report a/target/r.xml all.xml");
    assert_eq!(report["coverage"]["percent"], 50.0);
}

#[test]
fn coverage_totals_count_where_they_are_worse_than_the_lines() {
    let jacoco = |totals| {
        format!(
            "<report>{}<counter type='LINE' {totals}/></report>",
            group("a", 1)
        )
    };
    let cobertura = |totals| {
        format!(
            "<coverage {totals}><class filename='a'><line number='1' hits='1'/><line number='2' hits='1'/></class></coverage>"
        )
    };
    let lcov = |totals| format!("SF:a\nDA:1,1\nDA:2,1\n{totals}\nend_of_record\n");
    for (report, expected) in [
        (jacoco("covered='1' missed='3'"), [1, 4]),
        (jacoco("covered='9' missed='0'"), [1, 1]),
        (cobertura("lines-covered='2' lines-valid='8'"), [2, 8]),
        (cobertura("line-rate='0.5'"), [1, 2]),
        (lcov("LF:10\nLH:2"), [2, 10]),
        (lcov("LF:2\nLH:1"), [1, 2]),
    ] {
        assert_eq!(lines(&report), expected, "{report}");
    }
}

#[test]
fn worse_totals_reach_the_gate_of_a_later_stage() {
    let sandbox = Sandbox::new(&crate::support::stages(
        "{name: test, reports: c, steps: [{run: cp c.in c}]},
         {name: gate, steps: [{mutation-analysis: {run: cp m.in m, reports: m, min_line_coverage: 90}}]}",
    ));
    sandbox
        .write("c.in", "SF:a\nDA:1,1\nLF:4\nLH:1\nend_of_record\n")
        .write("m.in", pit("k"))
        .commit()
        .shipway("run")
        .exits(1)
        .says("line coverage 25% is below");
}

#[test]
fn cobertura_classes_share_a_file_unless_they_are_from_two_sources() {
    let class = |name, hits| {
        format!("<class name='{name}' filename='u.py'><line number='1' hits='{hits}'/></class>")
    };
    let report = |classes: [String; 2]| {
        format!(
            "<coverage><source>/a</source><source>/b</source>{}</coverage>",
            classes.concat()
        )
    };
    assert_eq!(lines(&report([class("U", 1), class("U$1", 0)])), [1, 1]);
    assert_eq!(lines(&report([class("U", 1), class("U", 0)])), [1, 2]);
}

#[test]
fn lcov_records_merge_by_file_and_a_negative_count_is_no_hit() {
    let report = "SF:a\nDA:1,-1\nDA:2,0\nDA:3,-5\nLF:3\nLH:2\nend_of_record\n\
                  SF:a\nDA:2,1\nend_of_recordSF:b\nDA:2,0\nend_of_record";
    assert_eq!(lines(report), [1, 4]);
}

#[test]
fn a_report_that_is_cut_off_before_another_or_over_a_limit_is_refused() {
    let deep_json = format!(
        r#"{{"files": {{}}, "x": {}{}}}"#,
        "[".repeat(300),
        "]".repeat(300)
    );
    for (report, why) in [
        (
            "SF:a\nDA:1,1\nSF:b\nDA:1,1\nend_of_record\n",
            "has no end_of_record",
        ),
        ("<testsuite/><testsuite failures='1", "cut off"),
        (&deep_json, "limit of 256 levels"),
        (&"<testsuite>".repeat(300), "limit of 256 levels"),
        ("SF:a\nLF:99999999999\nend_of_record", "over the limit"),
        (
            &format!("SF:{}\nend_of_record", "a".repeat(5_000)),
            "limit of 4096 bytes",
        ),
    ] {
        Sandbox::empty()
            .write("r", report)
            .shipway("report r")
            .exits(1)
            .says(why);
    }
}

#[test]
fn a_mutation_report_that_contradicts_itself_or_has_an_unknown_status_fails() {
    let at = json!({"line": 1, "column": 1});
    let span = json!({"start": at, "end": at});
    let caught = json!({"summary": "CaughtMutant", "scenario": {"Mutant": {"file": "a.rs", "replacement": "0", "span": span}}});
    let stryker = |status| json!({"mutatorName": "M", "status": status, "location": span});
    for (report, why) in [
        (
            json!({"outcomes": [caught], "missed": 2}).to_string(),
            "count 2 missed, but it lists 0",
        ),
        (
            json!({"outcomes": [caught], "total_mutants": 5}).to_string(),
            "count 5 in all",
        ),
        (
            json!({"files": {"a.js": {"mutants": [stryker("Killed"), stryker("NotRun")]}}})
                .to_string(),
            "not tested",
        ),
        (pit("ks").replace("false", "true"), "50% is below"),
    ] {
        project("", "run: cp pit.in m, reports: m, min_score: 90", "")
            .write("pit.in", report)
            .commit()
            .shipway("run")
            .exits(1)
            .says(why);
    }
}
