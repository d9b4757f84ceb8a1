//! Text from reports is masked before it is cut, split or escaped.

use serde_json::json;

use crate::support::{Sandbox, stages};

const SECRET: &str = "Qzjx.Wvkq|Xjzq\"Kqvw&Zxqj  Vkwq";

/// Collects `report` in a run, and checks that no word of the secret is shown or stored.
fn collect(report: impl AsRef<[u8]>) -> Sandbox {
    let definition = stages(
        "{name: s, secrets: KEY, reports: r, steps: [{run: cp $ROOT/r.in r; cp $ROOT/A.java .}]}",
    );
    let sandbox = Sandbox::new(&definition).env("KEY", SECRET);
    sandbox
        .at("")
        .write("r.in", report)
        .write("A.java", format!("// {SECRET}\nsecond\n"));
    sandbox.sh("shipway run > $ROOT/said 2>&1 && shipway artifacts 1 _reports -o $ROOT/kept");
    let search = "cat $(find $ROOT/said $ROOT/kept -type f) | tr -d '\\0' | grep -aE 'Qzjx|Wvkq|Xjzq|Kqvw|Zxqj|Vkwq'";
    sandbox.attempt(search).exits(1);
    sandbox.at("kept/_reports/s/s")
}

/// With an escape that the mask for logs does not know.
fn in_xml() -> String {
    SECRET.replace('&', "&#38;").replace('"', "&#x22;")
}

fn failure(children: &str) -> String {
    format!("<testsuite><testcase name='t'>{children}</testcase></testsuite>")
}

#[test]
fn a_secret_across_the_place_of_a_cut_is_masked() {
    let case = |before: usize| {
        let text = format!("{}{}{}", "x".repeat(before), in_xml(), "y".repeat(before));
        format!(
            "<testcase name='{text}'><failure message='{text}'>{text}</failure><system-out>{text}</system-out></testcase>"
        )
    };
    let cases = [490, 1_990, 3_975, 3_990].map(case).concat();
    let kept = collect(format!("<testsuite>{cases}</testsuite>"));
    assert!(kept.read("index.html").contains("characters cut"));
}

#[test]
fn a_secret_that_xml_splits_is_masked_in_the_kept_file_which_stays_readable() {
    let split = "Qzjx.<![CDATA[Wvkq|Xj]]><![CDATA[zq\"Kqvw&]]>Zxqj<!-- -->&#32; Vkwq";
    let report = failure(&format!(
        "<property value='a > {}'/><failure>1 &lt; {split}</failure>",
        in_xml()
    ));
    let utf16: Vec<u8> = report.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [report.clone().into_bytes(), utf16] {
        collect(bytes)
            .shipway("report files/r")
            .passes()
            .says("failed t: 1 < ********");
    }
}

#[test]
fn a_secret_in_a_mutation_report_or_its_source_is_masked() {
    let xml = in_xml();
    let pit = format!(
        "<mutations><mutation status='SURVIVED'><sourceFile>A.java</sourceFile><mutatedClass>{xml}</mutatedClass><mutator>{xml}</mutator></mutation>\
         <mutation status='SURVIVED'><sourceFile>A.java</sourceFile><lineNumber>2</lineNumber><description>{xml}</description></mutation>\
         <mutation status='KILLED'><killingTests>{xml}</killingTests></mutation></mutations>"
    );
    assert!(collect(pit).read("index.html").contains("// ********"));

    let span =
        |from, to| json!({"start": {"line": 1, "column": from}, "end": {"line": 1, "column": to}});
    let mutants = [span(1, 200), span(55, 65)]
        .map(|location| json!({"mutatorName": "M", "replacement": "0", "status": "Survived", "location": location}));
    let source = format!("{}{SECRET}", "x".repeat(50));
    let stryker = json!({"files": {"a.js": {"source": source, "mutants": mutants}}});
    let change = json!({"name": format!("a: {SECRET}"), "file": SECRET, "replacement": "0", "span": span(1, 2)});
    let cargo = json!({"outcomes": [{"summary": "MissedMutant", "scenario": {"Mutant": change}}]});
    for report in [stryker, cargo] {
        let kept = collect(report.to_string().replace('W', "\\u0057"));
        kept.shipway("report files/r")
            .passes()
            .says("mutation score 0%");
    }
}

#[test]
fn a_secret_in_a_coverage_report_is_masked() {
    let xml = in_xml();
    for report in [
        format!("SF:{SECRET}/a\nDA:1,1\nend_of_record\n"),
        format!(
            "<report><group name='{xml}'><sourcefile name='{xml}'><line nr='1'/></sourcefile></group></report>"
        ),
        format!(
            "<coverage><source>/{xml}</source><class filename='a'><line number='1' hits='0'/></class></coverage>"
        ),
    ] {
        assert!(collect(report).read("results.json").contains("********"));
    }
}

#[test]
fn a_secret_in_a_report_that_cannot_be_read_is_masked() {
    for report in [
        json!({"outcomes": SECRET})
            .to_string()
            .replace('W', "\\u0057"),
        format!("<testsuite><{SECRET}\"></testsuite>"),
        format!("<testsuite><testcase><failure>{}", in_xml()),
    ] {
        assert!(
            collect(report)
                .read("index.html")
                .contains("cannot be read")
        );
    }
}

#[test]
fn masking_changes_no_figure_and_no_line_number() {
    let definition = stages("{name: s, secrets: [A, B, C], reports: r, steps: [{run: cp r.in r}]}");
    let sandbox = Sandbox::new(&definition)
        .env("A", "Survived")
        .env("B", "first-line\nlast-line")
        .env("C", "1234");
    let location = json!({"start": {"line": 3, "column": 1}, "end": {"line": 3, "column": 6}});
    let mutant = json!({"mutatorName": "M", "replacement": "1234", "status": "Survived", "location": location});
    let file = json!({"source": "first-line\nlast-line\na + b\n", "mutants": [mutant]});
    sandbox
        .write("r.in", json!({"files": {"a.js": file}}).to_string())
        .commit()
        .shipway("run")
        .says("0 detected / 1 counted");
    sandbox.shipway("artifacts 1 _reports -o kept").passes();
    let page = sandbox.read("kept/_reports/s/s/index.html");
    assert!(page.contains("<td>3</td><td>a + b</td>"));
    assert!(page.contains("replace `a + b` with `********`"));
}
