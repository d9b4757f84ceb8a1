//! What `mutation-analysis` takes as proof that a check was made, or that it does not apply.

use crate::mutation_gates::{COPY, definition, pit, project};
use crate::support::Sandbox;

/// A project with a release, whose next commit adds `file`.
fn changed(job: &str, settings: &str, file: &str, text: &str) -> Sandbox {
    let sandbox = project(job, &format!("{settings}, changed_only: true"), "s");
    sandbox.sh("git tag v0.1.1");
    sandbox.write(file, text).commit();
    sandbox
}

#[test]
fn a_tool_that_fails_before_it_reaches_the_changes_fails_the_step() {
    let settings = "run: cp pit.in mutations.xml; exit 1, reports: mutations.xml";
    changed("", settings, "B.java", "b")
        .shipway("run")
        .exits(1)
        .says("exited with code 1");
}

#[test]
fn a_wrapper_of_cargo_mutants_may_write_no_report_only_if_the_tool_found_nothing() {
    let sandbox = changed("", "tool: cargo-mutants, run: echo done", "a.rs", "a");
    sandbox
        .shipway("run")
        .exits(1)
        .says("wrote no mutation report");
    sandbox
        .replace(
            "pipeline.yaml",
            "echo done",
            "echo INFO No mutants to filter",
        )
        .shipway("run")
        .passes()
        .says("nothing that can be mutated has changed");
}

#[test]
fn a_changed_file_counts_although_its_folder_is_not_its_package() {
    let sandbox = changed("", "tool: pit, min_score: 80", "code/B.kt", "package q.r\n");
    sandbox
        .write("pit.in", pit("s").replace("A.java", "B.kt").replace("p.A", "q.r.Other"))
        .write("mvnw", "#!/bin/sh\necho \"$@\"; mkdir -p target/pit-reports; cp pit.in target/pit-reports/mutations.xml\n")
        .sh("chmod +x mvnw");
    sandbox
        .commit()
        .shipway("run")
        .exits(1)
        .says("-DtargetClasses=q.r.* ")
        .says("below min_score");
}

#[test]
fn coverage_is_gated_although_nothing_was_mutated() {
    let settings = "run: cp pit.in mutations.xml; cp lcov.in lcov.info, reports: mutations.xml, min_line_coverage: 90";
    changed(
        "reports: lcov.info,",
        settings,
        "lcov.in",
        "SF:a\nDA:1,0\nend_of_record\n",
    )
    .shipway("run")
    .exits(1)
    .says("below min_line_coverage");
}

#[test]
fn a_cut_off_coverage_report_fails_its_gate_and_a_cut_off_test_report_does_not() {
    let settings =
        "run: cp pit.in mutations.xml; cp -r in out, reports: mutations.xml, min_line_coverage: 90";
    let sandbox = project("reports: out,", settings, "k");
    sandbox
        .write("in/T.txt", "Tests run: 1")
        .write("in/a.info", "SF:a\nDA:1,1\nend_of_record\n")
        .write(
            "in/tests.xml",
            "<?xml version='1.0'?><testsuite name='a'><testc",
        )
        .commit()
        .shipway("run")
        .passes();
    sandbox
        .write("in/b.info", "SF:b\nDA:1,0\n")
        .commit()
        .shipway("run")
        .exits(1)
        .says("the report out/b.info cannot be read");
}

#[test]
fn every_report_that_is_named_in_full_must_be_written() {
    let settings = "run: cp pit.in mutations.xml, reports: [mutations.xml, other.xml]";
    let sandbox = project("", settings, "k");
    sandbox
        .shipway("run")
        .exits(1)
        .says("wrote no report at other.xml");
    sandbox
        .write("other.xml", pit("ss"))
        .commit()
        .shipway("run")
        .exits(1)
        .says("other.xml is stale");
}

#[test]
fn a_clone_without_tags_does_not_take_its_build_for_the_first_release() {
    let sandbox = project("", &format!("{COPY}, max_drop: 0"), "kk");
    sandbox.sh("shipway run && shipway promote 1");
    sandbox
        .fresh_clone("ci", "--no-tags")
        .shipway("run")
        .exits(1)
        .says("0.1.1, is not in this store");
}

#[test]
fn a_report_is_not_its_own_baseline() {
    project(
        "",
        &format!("{COPY}, max_drop: 0, baseline: ./mutations.xml"),
        "ks",
    )
    .shipway("run")
    .exits(1)
    .says("the report that the tool has just written");
}

#[test]
fn a_first_release_needs_no_variable_for_its_baseline() {
    project(
        "",
        &format!("{COPY}, max_drop: 0, baseline: {{env: OLD}}"),
        "ks",
    )
    .shipway("run")
    .passes()
    .says("this is the first release");
}

fn with_later_step(job: &str, settings: &str, step: &str) -> Sandbox {
    let sandbox = project(job, settings, "k");
    let later = definition(job, settings).replacen("}}]", &format!("}}}}, {step}]"), 1);
    sandbox.write("pipeline.yaml", later);
    sandbox
}

#[test]
fn a_job_has_one_analysis_and_no_step_after_a_sharded_one() {
    with_later_step("", COPY, "{mutation-analysis: {tool: pit}}")
        .shipway("validate")
        .exits(2)
        .says("only one analysis");
    with_later_step("", &format!("{COPY}, shards: 2"), "{run: deploy}")
        .shipway("validate")
        .exits(2)
        .says("before the shards are judged");
}

#[test]
fn tests_that_run_after_an_analysis_get_a_page_with_secrets_masked() {
    let sandbox = with_later_step(
        "reports: j.xml, secrets: TOKEN,",
        COPY,
        "{run: cp j.in j.xml}",
    );
    sandbox
        .write("j.in", "<testsuite><testcase classname='a&amp;b-1234' name='late'><failure/></testcase></testsuite>")
        .commit()
        .env("TOKEN", "a&b-1234")
        .sh("shipway run && shipway artifacts 1 _reports -o out");
    assert!(
        sandbox
            .read("out/_reports/analyze/analyze/tests.html")
            .contains("late")
    );
    sandbox.attempt("grep -r b-1234 out").exits(1);
}
