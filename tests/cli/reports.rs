//! `shipway report`, and the job keys `reports` and `tabs`.

mod coverage;
mod junit;
mod masking;

use serde_json::json;

use crate::support::{Sandbox, is_exhaustive, stages};

const JUNIT: &str = "<testsuite name='s'><testcase name='works'/><testcase name='breaks'><failure message='got SECRET'/></testcase></testsuite>";

#[test]
fn report_needs_no_repository_and_gives_only_the_parts_that_apply() {
    let outside = Sandbox::empty().at("home");
    outside
        .write("a", JUNIT)
        .write("b", "SF:x\nDA:1,1\nDA:2,0\nend_of_record\n")
        .write("c", "Just text\n");
    let report = outside.json("report a b --html page.html");
    assert_eq!(
        (
            &report["tests"]["failed"],
            &report["coverage"]["covered"],
            report.get("mutation")
        ),
        (&json!(1), &json!(1), None)
    );
    assert!(outside.read("page.html").contains("got SECRET"));
    outside
        .shipway("report a c")
        .exits(1)
        .says("c:1: this report cannot be read");
}

#[test]
fn reports_are_collected_from_a_failed_job_with_secrets_masked() {
    let sandbox = Sandbox::new(&stages("{name: s, secrets: KEY, reports: '*.xml', steps: [{run: 'sed s/SECRET/$KEY/ junit > tests.xml; false'}]}")).env("KEY", "made-up-value");
    let outcome = sandbox
        .write("junit", JUNIT)
        .commit()
        .shipway("run --json")
        .exits(1)
        .says("2 tests, 1 passed, 1 failed")
        .says("failed s breaks: got ********");
    assert_eq!(
        outcome.json()["stages"][0]["jobs"][0]["tabs"],
        json!({"Report": "_reports/s/s/index.html"})
    );
    sandbox
        .shipway("artifacts 1")
        .passes()
        .says("_reports/s/s/files/tests.xml");
    sandbox
        .attempt("grep -r made-up-value .git/shipway")
        .exits(1);
}

#[test]
fn a_cached_report_does_not_count_for_a_later_run() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, cache: out, reports: out, steps: [{run: 'test -e out || { mkdir out; cp junit out/tests.xml; }'}]}",
    ));
    sandbox
        .write("junit", JUNIT)
        .commit()
        .shipway("run")
        .passes()
        .says("2 tests");
    sandbox
        .shipway("run")
        .passes()
        .says("1 stale report")
        .never_says("2 tests");
}

#[test]
fn a_tab_is_an_artifact_that_must_exist() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, artifacts: site, tabs: {Coverage: site/index.html}, steps: [{run: 'mkdir site; touch site/index.html'}]}",
    ));
    assert_eq!(
        sandbox.json("run")["stages"][0]["jobs"][0]["tabs"]["Coverage"],
        "site/index.html"
    );
    sandbox
        .replace("pipeline.yaml", "touch site/index", "touch site/other")
        .shipway("run")
        .exits(1)
        .says("site/index.html is missing");
}

#[test]
fn a_report_of_many_mutants_is_read_in_little_memory() {
    let sandbox = Sandbox::empty();
    let mutants = if is_exhaustive() { 200_000 } else { 50_000 };
    let padding = "x".repeat(600);
    let mutation = |number: usize| {
        format!(
            "<mutation detected='true' status='KILLED'><sourceFile>C{0}.java</sourceFile><mutatedClass>p.C{0}</mutatedClass><lineNumber>{number}</lineNumber><killingTest>{padding}</killingTest></mutation>\n",
            number / 100
        )
    };
    sandbox.write(
        "large.xml",
        format!(
            "<mutations>{}</mutations>",
            (0..mutants).map(mutation).collect::<String>()
        ),
    );
    let peak = sandbox.peak_memory("report large.xml");
    assert!(peak < mutants as u64 / 1000, "{peak} MB");
}
