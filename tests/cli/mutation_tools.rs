//! `mutation-analysis` with real cargo-mutants and real Stryker.

use crate::mutation_gates::definition;
use crate::support::{Sandbox, servers};

const CRATE: &str = "pub fn is_adult(age: u32) -> bool {\n    age >= 18\n}\n\npub fn is_old(age: u32) -> bool {\n    age > 99\n}\n";
const TESTS: &str = "#[test]\nfn adults() {\n    assert!(ages::is_adult(18));\n    assert!(!ages::is_adult(17));\n}\n#[test]\nfn old() {\n    assert!(ages::is_old(120) && !ages::is_old(20));\n}\n";

fn cargo_project(settings: &str) -> Sandbox {
    let sandbox = Sandbox::new(&definition("", &format!("tool: cargo-mutants, {settings}")));
    sandbox.write("Cargo.toml", "[package]\nname = \"ages\"\nversion = \"0.1.0\"\nedition = \"2021\"\n[lib]\ndoctest = false\ntest = false\n");
    sandbox
        .write("src/lib.rs", CRATE)
        .write("tests/ages.rs", TESTS)
        .push();
    sandbox
}

#[test]
fn weakening_a_rust_test_is_blocked_and_names_only_the_new_survivor() {
    let sandbox = cargo_project("max_drop: 5");
    sandbox
        .shipway("run")
        .passes()
        .says("survived src/lib.rs:6: replace > with >= in is_old");
    sandbox.shipway("promote 1").passes();
    sandbox
        .write("src/lib.rs", format!("// Moved down.\n\n{CRATE}"))
        .replace("tests/ages.rs", "assert!(!ages::is_adult(17));", "")
        .commit();
    sandbox
        .shipway("run")
        .exits(1)
        .says("more than max_drop 5")
        .says("1 new survivor since 0.1.1")
        .says("new survivor src/lib.rs:4: replace is_adult -> bool with true");
}

#[test]
fn two_shards_give_the_totals_of_one_whole_run() {
    let sandbox = cargo_project("shards: 2");
    let summary = |run: serde_json::Value| {
        run["stages"][0]["jobs"].as_array().unwrap().last().unwrap()["steps"][0]["remarks"][0]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let sharded = sandbox
        .shipway("run --json")
        .passes()
        .says("tested 4 mutants")
        .json();
    assert_eq!(
        summary(sharded),
        summary(
            sandbox
                .replace("pipeline.yaml", "shards: 2", "")
                .json("run")
        )
    );
}

#[test]
fn changed_only_gives_cargo_mutants_just_the_change() {
    let sandbox = cargo_project("changed_only: true, min_score: 100");
    sandbox.sh("git tag v0.1.1");
    sandbox
        .replace("tests/ages.rs", "120", "130")
        .commit()
        .shipway("run")
        .passes()
        .says("nothing that can be mutated has changed since 0.1.1");
    sandbox
        .replace("src/lib.rs", "age >= 18", "18 <= age")
        .commit()
        .shipway("run")
        .passes()
        .says("of the changed code 100% = 3 detected / 3 counted");
}

#[test]
fn tests_that_fail_without_any_mutation_give_no_result() {
    cargo_project("")
        .replace("tests/ages.rs", "(18)", "(1)")
        .commit()
        .shipway("run")
        .exits(1)
        .says("the baseline failed");
}

const SUITE: &str = "const assert = require('assert'), { add, negate } = require('../src/math');
it('adds', () => assert.equal(add(2, 3), 5));
it('negates', () => assert.equal(negate(2), -2));
it('does everything', () => assert.equal(negate(add(2, 3)), -5));
";

fn node_project(settings: &str, disables_bail: bool) -> Sandbox {
    let link = format!(
        "{{run: ln -s {}/node/node_modules .}}, {{mutation-analysis",
        servers::tools()
    );
    let sandbox = Sandbox::new(
        &definition("", &format!("tool: stryker, {settings}")).replace("{mutation-analysis", &link),
    );
    let config = format!(
        r#"{{"testRunner": "mocha", "coverageAnalysis": "perTest", "concurrency": 1, "disableBail": {disables_bail}}}"#
    );
    sandbox
        .write("package.json", "{}")
        .write("stryker.conf.json", config)
        .write("test/math.js", SUITE);
    sandbox.write("src/math.js", "function add(a, b) {\n  return a + b;\n}\nfunction negate(a) {\n  return -a;\n}\nmodule.exports = { add, negate };\n").push();
    sandbox
}

#[test]
fn test_focus_names_the_test_that_overlaps_two_focused_ones() {
    let sandbox = node_project("", true);
    sandbox
        .shipway("run")
        .passes()
        .says("tests that only repeat what narrower tests catch: does everything\n");
}

#[test]
fn weakening_a_javascript_test_is_blocked_and_names_the_new_survivor() {
    let sandbox = node_project("max_drop: 0", false);
    sandbox
        .shipway("run")
        .passes()
        .says("set Stryker's disableBail")
        .never_says("tests fail per");
    sandbox.shipway("promote 1").passes();
    sandbox
        .write("test/math.js", SUITE.replace("add(2, 3)", "add(5, 0)"))
        .commit();
    sandbox
        .shipway("run")
        .exits(1)
        .says("more than max_drop 0")
        .says("new survivor src/math.js:2: replace `a + b` with `a - b`");

    sandbox
        .replace("pipeline.yaml", "max_drop: 0", "changed_only: true")
        .replace("src/math.js", "-a", "0 - a")
        .commit();
    sandbox
        .shipway("run")
        .passes()
        .says("of the changed code 100% = 1 detected / 1 counted");
}

const OTHER_FILE: &str = "exports.one = 5 + 1;\nexports.two = 5 + 2;\nexports.three = 5 + 3;\n";

/// Changes the last two lines of each of `files` after a release, and runs the analysis.
fn run_after_change(sandbox: &Sandbox, files: &[&str]) -> String {
    for file in files {
        sandbox.write(file, OTHER_FILE);
    }
    sandbox.commit().sh("git tag v0.1.1");
    for file in files {
        sandbox
            .replace(file, "+ 2", "* 2")
            .replace(file, "+ 3", "* 3");
    }
    sandbox
        .commit()
        .sh("shipway run && shipway artifacts latest _reports -o $ROOT/out");
    let kept = "_reports/analyze/analyze/files/reports/mutation/mutation.json";
    let report: serde_json::Value = serde_json::from_str(&sandbox.at("out").read(kept)).unwrap();
    let mut mutated = std::collections::BTreeSet::new();
    for (name, file) in report["files"].as_object().unwrap() {
        for mutant in file["mutants"].as_array().unwrap() {
            mutated.insert(format!("{name}:{}", mutant["location"]["start"]["line"]));
        }
    }
    Vec::from_iter(mutated).join(" ")
}

#[test]
fn stryker_mutates_the_changed_lines_that_its_configuration_selects() {
    let sandbox = node_project("changed_only: true", false);
    sandbox.sh("git rm -q stryker.conf.json");
    sandbox.write(
        "stryker.config.mjs",
        "export default {testRunner: 'mocha', concurrency: 1, mutate: ['src/**/*.js', '!src/gen/**', 'lib/part.js:1-' + 2]};",
    );
    let files = ["src/a.js", "src/gen/b.js", "lib/part.js", "tools/c.js"];
    assert_eq!(
        run_after_change(&sandbox, &files),
        "lib/part.js:2 src/a.js:2 src/a.js:3"
    );
}

#[test]
fn stryker_takes_changed_files_with_glob_characters_and_commas() {
    let sandbox = node_project("changed_only: true", false);
    let files = [
        "src/[id]/page.js",
        "src/{a,b} (c).js",
        "outside/defaults.js",
    ];
    assert_eq!(
        run_after_change(&sandbox, &files),
        "src/[id]/page.js:2 src/[id]/page.js:3 src/{a,b} (c).js:2 src/{a,b} (c).js:3"
    );
}

#[test]
fn a_stryker_command_of_the_users_keeps_its_own_options_and_gets_the_changes() {
    let run = "run: npx stryker run other.cjs --mutate tools/c.js --reporters json";
    let sandbox = node_project(&format!("changed_only: true, {run}"), false);
    sandbox.write(
        "other.cjs",
        "module.exports = {testRunner: 'mocha', concurrency: 1};",
    );
    assert_eq!(
        run_after_change(&sandbox, &["src/a.js", "tools/c.js"]),
        "tools/c.js:2 tools/c.js:3"
    );
}

#[test]
fn a_change_outside_strykers_configuration_leaves_nothing_to_mutate() {
    let sandbox = node_project("changed_only: true, min_score: 100", false);
    sandbox.sh("git tag v0.1.1");
    sandbox
        .write("tools/build.js", OTHER_FILE)
        .commit()
        .shipway("run")
        .passes()
        .says("nothing that can be mutated has changed");
}

#[test]
fn changed_only_finds_the_changes_of_a_cargo_workspace_member() {
    let sandbox = cargo_project("changed_only: true");
    sandbox.sh("mkdir ages && git mv Cargo.toml src tests ages");
    sandbox
        .write("Cargo.toml", "[workspace]\nmembers = [\"ages\"]\n")
        .replace(
            "pipeline.yaml",
            "{mutation-analysis",
            "{dir: ages, mutation-analysis",
        )
        .commit()
        .sh("git tag v0.1.1");
    sandbox
        .replace("ages/src/lib.rs", "age >= 18", "18 <= age")
        .commit()
        .shipway("run")
        .passes()
        .says("3 detected / 3 counted");
}
