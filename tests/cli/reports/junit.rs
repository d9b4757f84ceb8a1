//! The ways in which JUnit producers mark outcomes, and what is kept of a failure.

use serde_json::Value;

use crate::support::{Sandbox, stages};

fn report(xml: &str) -> Value {
    Sandbox::empty().write("r.xml", xml).json("report r.xml")
}

/// The tests that passed at once, were flaky, failed, had errors and were skipped.
fn counts(xml: &str) -> [u64; 5] {
    let tests = &report(xml)["tests"];
    let mut counts = ["passed", "flaky", "failed", "errors", "skipped"]
        .map(|name| tests[name].as_u64().unwrap());
    counts[0] -= counts[1];
    counts
}

fn first_problem(children: &str) -> Value {
    let xml = format!("<testsuite><testcase name='t'>{children}</testcase></testsuite>");
    report(&xml)["tests"]["problems"][0].clone()
}

#[test]
fn an_outcome_directly_under_a_suite_counts_and_belongs_to_no_case() {
    for (child, expected) in [
        ("<error message='setup'/>", [1, 0, 0, 1, 0]),
        ("<failure/>", [1, 0, 1, 0, 0]),
        ("<skipped/>", [1, 0, 0, 0, 1]),
    ] {
        let case = "<testcase name='a'/>";
        for body in [format!("{child}{case}"), format!("{case}{child}")] {
            assert_eq!(counts(&format!("<testsuite>{body}</testsuite>")), expected);
        }
    }
    assert_eq!(
        counts("<testsuites errors='1'><testsuite errors='1'><error/></testsuite></testsuites>"),
        [0, 0, 0, 1, 0]
    );
}

#[test]
fn status_and_result_attributes_mark_outcomes() {
    let xml = "<testsuite>
        <testcase name='a' status='run' result='completed'/>
        <testcase name='b' status='notrun' result='suppressed'/>
        <testcase name='c' status='run' result='skipped'/>
        <testcase name='d' status='disabled'/>
        <testcase name='e' status='fail'/>
        <testcase name='f' status='notrun'><skipped message='SKIP_RETURN_CODE=77'/></testcase>
        <testcase name='g' status='notrun'><skipped message='Unable to find executable'/></testcase>
        </testsuite>";
    assert_eq!(counts(xml), [1, 0, 1, 1, 4]);
}

#[test]
fn failures_that_only_the_totals_count_are_not_lost() {
    for xml in [
        "<testsuite failures='1'><testcase name='a'/></testsuite>",
        "<testsuites failures='1'><testsuite failures='0'><testcase name='a'/></testsuite></testsuites>",
        "<testsuites failures='1'><testsuite failures='1'><testcase name='a'/></testsuite></testsuites>",
        "<testsuite failures='99999999999999999999999'><testcase name='a'/></testsuite>",
    ] {
        assert_eq!(counts(xml), [1, 0, 1, 0, 0], "{xml}");
    }
}

#[test]
fn tests_that_only_the_totals_count_or_skip_are_reported() {
    assert_eq!(
        report("<testsuite name='s' tests='9'><testcase name='a'/></testsuite>")["warnings"][0],
        "the suite s counts 9 tests, but lists 1"
    );
    assert_eq!(
        counts("<testsuite tests='1' skipped='1'><testcase name='a'/></testsuite>"),
        [0, 0, 0, 0, 1]
    );
}

#[test]
fn a_repeated_case_is_flaky_only_where_it_must_be_the_same_test() {
    let fails = "<testcase classname='C' name='t'><failure/></testcase>";
    let passes = "<testcase classname='C' name='t'/>";
    let go = "<properties><property name='go.version' value='1'/></properties>";
    let gradle =
        "name='C' tests='2' skipped='0' failures='1' errors='0' timestamp='' hostname='h' time='1'";
    let pytest = "name='pytest' tests='1'";
    for (attributes, body, expected) in [
        (
            "tests='2' failures='1'",
            [go, fails, passes],
            [0, 1, 0, 0, 0],
        ),
        (
            "tests='2' failures='1'",
            [go, passes, fails],
            [0, 0, 1, 0, 0],
        ),
        (gradle, ["", fails, passes], [0, 1, 0, 0, 0]),
        (pytest, [passes, passes, passes], [0, 1, 0, 0, 0]),
        (pytest, [passes, passes, fails], [0, 0, 1, 0, 0]),
        // Jest lets two tests have one title.
        (
            "tests='2' failures='1'",
            ["", fails, passes],
            [1, 0, 1, 0, 0],
        ),
        (
            "tests='1' failures='1'",
            ["", fails, passes],
            [1, 0, 1, 0, 0],
        ),
    ] {
        let xml = format!("<testsuite {attributes}>{}</testsuite>", body.concat());
        assert_eq!(counts(&xml), expected, "{xml}");
    }
}

#[test]
fn the_reason_is_the_assertion() {
    let filler = "    code()\n".repeat(900);
    for children in [
        format!(
            "<failure message='self = x\n>   f()\n{filler}E   assert 1 == 2\nE    + where\n{filler}'/>"
        ),
        "<failure message='assert 1 == 2\n + where'>def t():\nE   assert 1 == 2</failure>".into(),
        "<error message='collection failure'>a.py:1: in x\nE   assert 1 == 2</error>".into(),
        "<failure>E   KeyError\n\nDuring handling\n\nE   assert 1 == 2</failure>".into(),
        "<failure message='Failed'>=== RUN   T\n  assert 1 == 2\n--- FAIL: T</failure>".into(),
        "<failure>assert 1 == 2\rmore</failure>".into(),
        "<failure message='a_test.cc:12&#10;assert 1 == 2'/>".into(),
    ] {
        assert_eq!(first_problem(&children)["message"], "assert 1 == 2");
    }
}

#[test]
fn long_text_is_marked_as_cut_and_keeps_its_start_its_cause_and_its_end() {
    let frames = "  at é.b\n".repeat(2_000);
    let problem = first_problem(&format!(
        "<failure>START\n{frames}Caused by: ROOT\n{frames}END</failure>"
    ));
    let details = problem["details"].as_str().unwrap();
    assert!(details.starts_with("START") && details.ends_with("END") && details.len() < 5_000);
    assert!(details.contains("characters cut …]\nCaused by: ROOT"));
}

#[test]
fn the_page_shows_the_output_of_failed_cases_only() {
    let sandbox = Sandbox::empty();
    let xml = "<testsuite>
        <testcase name='a'><system-out>own-out</system-out><failure/><system-err>own-err</system-err></testcase>
        <testcase name='b'><system-out>unwanted</system-out></testcase>
        <testcase name='c'><failure>first</failure><failure>second</failure></testcase>
        <system-out>suite-out</system-out></testsuite>";
    sandbox.write("r.xml", xml).json("report r.xml --html p");
    let page = sandbox.read("p");
    for text in ["own-out", "own-err", "suite-out", "first", "second"] {
        assert!(page.contains(text), "{text}");
    }
    assert!(!page.contains("unwanted"));
}

#[test]
fn a_test_that_passes_on_a_retry_of_its_job_is_flaky() {
    let command = "echo >> $ROOT/tries; n=$(grep -c ^ $ROOT/tries); cp $n.in r.xml; test $n -ge 3";
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: s, retries: 2, reports: r.xml, steps: [{{run: '{command}'}}]}}"
    )));
    let fails = "<failure message='timed out'/>";
    for (attempt, a, b) in [(1, fails, ""), (2, "", fails), (3, "", ""), (4, "", "")] {
        sandbox.write(
            &format!("{attempt}.in"),
            format!("<testsuite><testcase name='a'>{a}</testcase><testcase name='b'>{b}</testcase><testcase name='c'/></testsuite>"),
        );
    }
    sandbox
        .commit()
        .shipway("run")
        .passes()
        .says("3 tests, 1 passed, 2 flaky")
        .says("flaky a: timed out");
    sandbox.shipway("run").passes().says("3 tests, 3 passed");
}

#[test]
fn the_page_names_a_report_that_could_not_be_read() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, reports: out, steps: [{run: cp -r in out}]}",
    ));
    sandbox
        .write("in/a.xml", "<testsuite><testcase name='a'/></testsuite>")
        .write("in/b.xml", "<testsuite><testcase name='b'><failure>")
        .commit()
        .sh("shipway run && shipway artifacts 1 _reports -o kept");
    let page = sandbox.read("kept/_reports/s/s/index.html");
    assert!(page.contains("out/b.xml:1: this report cannot be read"));
}
