//! The gates of `mutation-analysis`, with a script in the tool's place.

use crate::support::Sandbox;

/// A project whose analysis has `settings`, and a promotion that only pushes.
pub fn definition(job: &str, settings: &str) -> String {
    format!(
        "pipelines:\n  app:\n    release: {{}}\n    stages: [{{name: analyze, {job} steps: [{{mutation-analysis: {{{settings}}}}}]}}]
  publish: {{trigger: manual, upstream: app/analyze, stages: [{{name: push, steps: [git-push]}}]}}\n"
    )
}

pub const COPY: &str = "run: cp pit.in mutations.xml, reports: mutations.xml";

/// PIT's report of one mutant in each of the methods `a`, `b`, …, surviving where `outcomes` has `s`.
pub fn pit(outcomes: &str) -> String {
    let mutation = |(index, outcome): (usize, char)| {
        let status = if outcome == 's' {
            "detected='false' status='SURVIVED'"
        } else {
            "detected='true' status='KILLED'"
        };
        let method = char::from(b'a' + index as u8);
        format!(
            "<mutation {status}><sourceFile>A.java</sourceFile><mutatedClass>p.A</mutatedClass><mutatedMethod>{method}</mutatedMethod><lineNumber>{}</lineNumber><description>negated</description></mutation>",
            index + 1
        )
    };
    format!(
        "<mutations>{}</mutations>",
        outcomes
            .chars()
            .enumerate()
            .map(mutation)
            .collect::<String>()
    )
}

pub fn project(job: &str, settings: &str, outcomes: &str) -> Sandbox {
    let sandbox = Sandbox::new(&definition(job, settings));
    sandbox
        .write("pit.in", pit(outcomes))
        .write("src/main/java/p/A.java", "one\ntwo\nthree\nfour\n")
        .push();
    sandbox
}

#[test]
fn a_score_that_equals_min_score_passes() {
    let sandbox = project("", &format!("{COPY}, min_score: 75"), "kkks");
    assert_eq!(
        sandbox.json("run")["stages"][0]["jobs"][0]["measures"]["mutation_score"],
        75.0
    );
    sandbox
        .replace("pipeline.yaml", "75", "75.5")
        .shipway("run")
        .exits(1)
        .says("below min_score 75.5")
        .says("survived src/main/java/p/A.java:4: negated");
}

#[test]
fn a_missing_stale_cut_off_or_empty_report_fails_even_without_a_gate() {
    for (command, reason) in [
        ("true", "is stale"),
        ("rm mutations.xml", "wrote no mutation report"),
        (
            "head -c 90 pit.in > mutations.xml",
            "mutations.xml:1: this report cannot be read",
        ),
        (": > mutations.xml", "it is empty"),
        ("echo \"<mutations/>\" > mutations.xml", "no viable mutant"),
    ] {
        let sandbox = project(
            "",
            &format!("run: '{command}', reports: mutations.xml"),
            "kk",
        );
        sandbox
            .write("mutations.xml", pit("kk"))
            .commit()
            .shipway("run")
            .exits(1)
            .says(reason);
    }
}

#[test]
fn a_tool_that_fails_fails_the_step_although_its_score_is_shown() {
    project(
        "",
        "run: cp pit.in mutations.xml; exit 2, reports: mutations.xml",
        "kk",
    )
    .shipway("run")
    .exits(1)
    .says("score 100%")
    .says("exited with code 2");
}

#[test]
fn min_line_coverage_takes_the_jobs_reports_and_fails_without_any() {
    let sandbox = project(
        "reports: lcov.info,",
        "run: cp pit.in mutations.xml; cp lcov.in lcov.info, reports: mutations.xml, min_line_coverage: 50",
        "kk",
    );
    sandbox
        .write("lcov.in", "SF:A.java\nDA:1,1\nDA:2,0\nend_of_record\n")
        .commit()
        .shipway("run")
        .passes()
        .says("line coverage 50%");
    sandbox
        .replace("pipeline.yaml", "50", "51")
        .shipway("run")
        .exits(1)
        .says("below min_line_coverage 51");
    sandbox
        .replace("pipeline.yaml", "reports: lcov.info,", "")
        .shipway("run")
        .exits(1)
        .says("there is no line coverage");
}

#[test]
fn max_drop_is_against_the_last_release_and_not_the_last_run() {
    let sandbox = project("", &format!("{COPY}, max_drop: 25"), "kkkk");
    sandbox
        .shipway("run")
        .passes()
        .says("max_drop skipped: this is the first release");
    sandbox.shipway("promote 1").passes();
    sandbox
        .write("pit.in", pit("kkks"))
        .commit()
        .shipway("run")
        .passes()
        .says("-25.00 points and 1 new survivor since 0.1.1");
    sandbox
        .write("pit.in", pit("kkss"))
        .commit()
        .shipway("run")
        .exits(1)
        .says("fell by 50.00 points");
    sandbox
        .shipway("artifacts 3 _reports -o $ROOT/out")
        .passes();
    let page = sandbox
        .at("out")
        .read("_reports/analyze/analyze/index.html");
    assert!(
        page.contains("Survivors that are new since 0.1.1")
            && page.contains("<td>three</td>")
            && page.matches("<circle").count() == 3
    );
}

#[test]
fn without_history_max_drop_needs_a_baseline() {
    let sandbox = project("", &format!("{COPY}, max_drop: 0"), "kkkk");
    sandbox.sh("shipway run && shipway promote 1 && git pull -q && shipway artifacts 1 _reports -o $ROOT/out");
    let ci = sandbox
        .write("pit.in", pit("kkks"))
        .push()
        .fresh_clone("ci", "--depth 1");
    ci.shipway("run")
        .exits(1)
        .says("0.1.1, is not in this store")
        .says("`baseline`");
    for file in ["files/mutations.xml", "analysis.json"] {
        let baseline = sandbox.path(&format!("out/_reports/analyze/analyze/{file}"));
        ci.write(
            "pipeline.yaml",
            definition("", &format!("{COPY}, max_drop: 0, baseline: {{env: OLD}}")),
        );
        ci.env("OLD", baseline.to_str().unwrap())
            .shipway("run")
            .exits(1)
            .says("fell by 25.00 points")
            .says("new survivor src/main/java/p/A.java:4");
    }
    ci.env("OLD", "lost.xml")
        .shipway("run")
        .exits(1)
        .says("cannot read lost.xml");
}

#[test]
fn a_partial_analysis_is_never_compared_with_a_whole_one() {
    let sandbox = project(
        "",
        &format!("{COPY}, max_drop: 0, changed_only: true"),
        "kkkk",
    );
    sandbox.sh("shipway run && shipway promote 1 && git pull -q");
    sandbox
        .replace("RELEASE-NOTES.md", "TBD", "More")
        .write("pit.in", pit("ks"))
        .write("src/main/java/p/A.java", "changed\n")
        .push();
    sandbox
        .shipway("run")
        .passes()
        .says("score of the changed code 50%")
        .says("max_drop skipped")
        .says("1 new survivor")
        .never_says("points");
    sandbox.shipway("promote 2").passes();
    sandbox
        .replace("pipeline.yaml", ", changed_only: true", "")
        .write("pit.in", pit("sssk"))
        .commit()
        .shipway("run")
        .passes()
        .says("max_drop skipped")
        .never_says("points");
}

#[test]
fn pit_is_told_which_classes_changed() {
    let sandbox = project("", "tool: pit, changed_only: true", "kk");
    sandbox.write("mvnw", "#!/bin/sh\necho \"$@\"; mkdir -p target/pit-reports; cp pit.in target/pit-reports/mutations.xml\n").sh("chmod +x mvnw && git add mvnw && git commit -qm mvnw && git tag v0.1.1");
    sandbox
        .write("src/test/java/p/ATest.java", "")
        .commit()
        .shipway("run")
        .passes()
        .says("nothing that can be mutated has changed since 0.1.1");
    sandbox
        .write("src/main/java/p/A.java", "changed\n")
        .commit()
        .shipway("run")
        .passes()
        .says("pitest-maven:mutationCoverage -DoutputFormats=XML -DtargetClasses=p.A,p.A$* ");
}

#[test]
fn a_failed_shard_is_rerun_alone_and_only_then_are_all_judged() {
    let command = "echo $SHIPWAY_SHARD >> $ROOT/ran; test $SHIPWAY_SHARD = 0/2 -o -e $ROOT/fixed; cp pit.in mutations.xml";
    let sandbox = project(
        "artifacts: mutations.xml,",
        &format!("run: '{command}', reports: mutations.xml, shards: 2"),
        "kks",
    );
    let jobs = sandbox.shipway("run --jobs 1 --json").exits(1).json()["stages"][0]["jobs"].clone();
    assert_eq!(
        [0, 1, 2].map(|job| jobs[job]["status"].as_str().unwrap().to_owned()),
        ["passed", "failed", "skipped"]
    );
    sandbox
        .at("")
        .write("fixed", "")
        .at("work")
        .shipway("rerun 1")
        .passes()
        .says("2 detected / 3 counted");
    assert_eq!(sandbox.at("").read("ran"), "0/2\n1/2\n1/2\n");
    sandbox
        .shipway("artifacts 1 shard-2/mutations.xml")
        .passes();
}

fn two_analyses(settings: &str) -> String {
    let job = |name| {
        format!(
            "{name}: {{steps: [{{mutation-analysis: {{run: cp {name}.in m.xml, reports: m.xml, {settings}}}}}]}}"
        )
    };
    let steps = "steps: [{mutation-analysis: {}}]";
    definition("", "").replace(steps, &format!("jobs: {{{}, {}}}", job("a"), job("b")))
}

#[test]
fn each_of_two_analyses_plots_its_own_scores() {
    let sandbox = Sandbox::new(&two_analyses(""));
    sandbox
        .write("a.in", pit("ksss"))
        .write("b.in", pit("kkks"))
        .commit()
        .sh("shipway run && shipway run && shipway artifacts 2 _reports -o out && shipway report a.in --html a.html");
    for (page, score) in [
        ("out/_reports/analyze/a/index.html", "Run 1: 25%"),
        ("out/_reports/analyze/b/index.html", "Run 1: 75%"),
        ("a.html", "Run 1: 25%"),
    ] {
        assert!(sandbox.read(page).contains(score), "{page}");
    }
}

#[test]
fn a_new_analysis_is_not_compared_with_that_of_another_job() {
    let both = two_analyses("max_drop: 0");
    let second = &both[both.find(", b: ").unwrap()..both.find("}}]\n").unwrap()];
    let sandbox = Sandbox::new(&both.replace(second, ""));
    sandbox
        .write("a.in", pit("kk"))
        .write("b.in", pit("ks"))
        .push()
        .sh("shipway run && shipway promote 1");
    sandbox
        .write("pipeline.yaml", &both)
        .commit()
        .shipway("run")
        .passes()
        .says("had no mutation analysis");
}

/// A released project whose Maven runs `script`, and a change to one class since.
fn changed_class(properties: &str, script: &str) -> Sandbox {
    let pom = format!(
        "<project><groupId>p</groupId><artifactId>a</artifactId><version>0.1-SNAPSHOT</version><properties>{properties}</properties></project>"
    );
    let sandbox = project("", "tool: pit, changed_only: true", "kk");
    sandbox
        .write("pom.xml", pom)
        .write("mvnw", format!("#!/bin/sh\n{script}\n"))
        .sh("chmod +x mvnw && git add . && git commit -qm mvnw && git tag v0.1.1");
    sandbox
        .write(
            "src/main/java/p/A.java",
            "public class A {}\nfinal class Helper {}\n",
        )
        .commit();
    sandbox
}

const RECORDING_MAVEN: &str =
    "echo \"$@\" > $ROOT/arguments; mkdir pit-reports; cp pit.in pit-reports/mutations.xml";

#[test]
fn pit_keeps_the_projects_own_target_classes() {
    let properties = "<targetClasses>q.*</targetClasses>";
    let sandbox = changed_class(properties, RECORDING_MAVEN);
    sandbox.shipway("run").passes();
    assert!(!sandbox.at("").read("arguments").contains("-Dtarget"));
}

#[test]
fn pit_is_told_of_every_class_in_a_changed_file() {
    let sandbox = changed_class("", RECORDING_MAVEN);
    sandbox.shipway("run").passes();
    assert!(sandbox.at("").read("arguments").contains("p.A$*,p.Helper,"));
}

#[test]
fn a_change_that_pit_excludes_leaves_nothing_to_mutate() {
    changed_class("", "echo 'PIT >> WARNING : No mutations found.'")
        .shipway("run")
        .passes()
        .says("nothing that can be mutated has changed");
}
