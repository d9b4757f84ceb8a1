//! Workspaces, caches and artifacts.

use crate::support::{Sandbox, release_pipeline, stages};

#[test]
fn a_workspace_is_reused_but_clean_apart_from_its_cache() {
    let look = "echo $PWD $(stat -c %y kept) >> $ROOT/same; echo $(ls -A . target | grep -v yaml) $(cat edited) $(git tag) >> $ROOT/seen";
    let mess = "mkdir -p target junk/deep; touch target/built junk/deep/file; chmod 500 junk/deep; echo x > edited; rm RELEASE-NOTES.md; git tag mine; git add -A";
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: s, cache: target, steps: [{{run: 'mkdir -p target; {look}; {mess}'}}]}}"
    )))
    .env("LC_ALL", "C");
    sandbox
        .write("kept", "")
        .write("edited", "1\n")
        .write("gone", "")
        .commit()
        .shipway("run")
        .passes();
    sandbox.sh("git rm -q gone && git commit -qm gone && shipway run");
    let seen = ".: .git RELEASE-NOTES.md VERSION edited gone kept target target: 1\n.: .git RELEASE-NOTES.md VERSION edited kept target target: built 1\n";
    assert_eq!(sandbox.at("").read("seen"), seen);
    assert_eq!(sandbox.sh("uniq $ROOT/same | grep -c home/.cache"), "1");
}

#[test]
fn a_cached_target_makes_the_second_cargo_build_incremental() {
    let sandbox = Sandbox::example("cargo");
    sandbox
        .write(
            "pipeline.yaml",
            stages("{name: s, cache: target, steps: [{run: cargo build}]}"),
        )
        .shipway("run")
        .passes()
        .says("Compiling");
    sandbox
        .write("README.md", "")
        .commit()
        .shipway("run")
        .passes()
        .never_says("Compiling");
}

#[test]
fn artifacts_keep_modes_links_and_empty_folders() {
    let make = "mkdir -p out/empty; echo echo hi > out/tool; chmod 750 out/tool; ln -s tool out/link; touch a.log b.txt";
    let check = "test \"$(out/link) $(stat -c %a out/tool) $(readlink out/link)\" = \"hi 750 tool\"; test -d out/empty -a -e a.log -a ! -e b.txt";
    let sandbox = Sandbox::new(&stages(&format!(
        "{{name: a, artifacts: [out, '*.log'], steps: [{{run: '{make}'}}]}}, {{name: b, fetch: [out, a.log], steps: [{{run: '{check}'}}]}}"
    )));
    sandbox.sh("shipway run && shipway artifacts 1 -o $ROOT/copy");
    sandbox.at("copy").sh(check);
}

#[test]
fn nothing_is_fetched_through_a_link() {
    let sandbox = Sandbox::new(&stages(
        "{name: a, artifacts: out, steps: [{run: 'rm out; mkdir out; echo x > out/file'}]}, {name: b, fetch: out, steps: [{run: 'true'}]}",
    ));
    sandbox.sh("mkdir $ROOT/outside && ln -s $ROOT/outside out");
    sandbox
        .commit()
        .shipway("run")
        .exits(1)
        .says("it is a link");
    assert_eq!(sandbox.sh("ls $ROOT/outside"), "");
}

#[test]
fn a_missing_artifact_fails_the_job() {
    Sandbox::new(&stages(
        "{name: a, artifacts: [dist], steps: [{run: 'true'}]}",
    ))
    .shipway("run")
    .exits(1)
    .says("the declared artifact dist is missing");
}

#[test]
fn different_bytes_at_one_path_are_an_error_and_equal_ones_are_not() {
    let sandbox = Sandbox::new(&stages(
        "{name: a, matrix: {N: [1, 2]}, artifacts: out, steps: [{run: 'echo $N > out'}]}",
    ));
    sandbox
        .shipway("run")
        .exits(1)
        .says("already saved with different bytes");
    sandbox
        .replace("pipeline.yaml", "$N", "same")
        .shipway("run")
        .passes();
}

#[test]
fn a_damaged_artifact_is_caught_when_it_is_fetched() {
    let damage = "cd $ROOT/work/.git/shipway/blobs; chmod u+w *; echo y > $(ls)";
    let definition = stages(&format!(
        "{{name: a, artifacts: out, steps: [{{run: 'echo x > out'}}]}}, {{name: b, steps: [{{run: '{damage}'}}]}}, {{name: c, fetch: out, steps: [{{run: 'true'}}]}}"
    ));
    Sandbox::new(&definition)
        .shipway("run")
        .exits(1)
        .says("out is damaged");
}

fn purged(sandbox: &Sandbox) -> Vec<bool> {
    sandbox
        .json("history app")
        .as_array()
        .unwrap()
        .iter()
        .rev()
        .map(|run| run["purged"] == true)
        .collect()
}

#[test]
fn keep_purges_old_artifacts_but_not_history_or_a_release() {
    let sandbox = Sandbox::new(
        &release_pipeline("git-push")
            .replace("    release: {}", "    release: {}\n    keep: {runs: 1}"),
    );
    sandbox.sh("shipway run && shipway promote 1 && shipway run && shipway run");
    assert_eq!(purged(&sandbox), [false, true, false]);
    sandbox.sh("shipway verify 1 && shipway verify 3");
    sandbox.shipway("logs 2").passes().says("folder=");
    sandbox.shipway("promote 2").exits(1).says("purged");
}

#[test]
fn gc_purges_by_size_or_age_and_keeps_runs_in_use() {
    let sandbox = Sandbox::new(&stages(
        "{name: a, artifacts: out, steps: [{run: 'head -c 1000 /dev/urandom > out'}]}, {name: b, approval: manual, steps: [{run: 'true'}]}",
    ));
    for _ in 0..4 {
        sandbox.shipway("run").exits(3);
    }
    sandbox.sh("shipway approve 2 b && shipway cancel 3 && shipway approve 4 b");
    assert_eq!(
        sandbox.json("gc --size 2KB --dry-run")["runs"],
        serde_json::json!(["app/2"])
    );
    assert_eq!(
        (&sandbox.json("gc --size 2KB")["bytes"], purged(&sandbox)),
        (&1000.into(), vec![false, true, false, false])
    );
    sandbox.sh("shipway gc --age 1h");
    assert_eq!(purged(&sandbox), [false, true, false, false]);
    sandbox.sh("shipway gc --age 1ms");
    assert_eq!(
        (
            purged(&sandbox),
            sandbox.sh("ls .git/shipway/blobs | wc -l")
        ),
        (vec![false, true, true, true], "1".into())
    );
}

#[test]
fn a_link_left_in_place_of_a_tracked_file_is_not_written_through() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'test ! -L VERSION; ln -sf $ROOT/outside VERSION'}]}",
    ));
    sandbox.at("").write("outside", "mine");
    sandbox.shipway("run").passes();
    sandbox
        .write("VERSION", "0.2")
        .commit()
        .shipway("run")
        .passes();
    assert_eq!(sandbox.at("").read("outside"), "mine");
}
