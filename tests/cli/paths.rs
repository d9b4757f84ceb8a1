//! A source's `paths`, and paths that can never match.

use crate::support::serving::Serving;
use crate::support::{Sandbox, stages};

const TRIVIAL: &str = "{name: s, steps: [{run: 'true'}]}";

fn filtered(paths: &str) -> String {
    format!("pipelines:\n  app:\n    source: {{paths: {paths}}}\n    stages: [{TRIVIAL}]\n")
}

/// Commits the changes that `script` makes, and returns whether they trigger a build.
fn builds_after(sandbox: &Sandbox, script: &str) -> bool {
    sandbox.sh(script);
    !sandbox.commit().json("run --if-changed").is_null()
}

#[test]
fn exclusions_alone_count_every_other_change() {
    let sandbox = Sandbox::built(&filtered("['!docs/**', '!./**.md']"));
    for (script, builds) in [
        ("mkdir docs src; echo a > docs/a; touch src/b.md", false),
        ("echo a > src/a", true),
        ("chmod +x src/a", true),
        ("mv src/a docs/moved", true),
        ("rm -r docs", false),
    ] {
        assert_eq!(builds_after(&sandbox, script), builds, "{script}");
    }
}

#[test]
fn a_filter_sees_a_change_inside_a_submodule() {
    let sandbox = Sandbox::new(&filtered("[lib/src/**]"));
    let beside = sandbox.at("");
    beside.sh("git config --global protocol.file.allow always; git init -q lib");
    sandbox.at("lib").write("src/a", "").commit();
    sandbox.sh("git submodule -q add ../lib lib");
    sandbox.commit().shipway("run").passes();
    assert!(builds_after(
        &sandbox,
        "cd lib; echo new > src/a; git commit -qam New"
    ));
}

#[test]
fn a_source_that_moves_to_another_dir_has_changed() {
    let sandbox = Sandbox::built(&filtered("[src], dir: one"));
    assert!(builds_after(&sandbox, "sed -i s/one/two/ pipeline.yaml"));
}

#[test]
fn a_server_follows_exclusions_and_sees_a_merge_that_drops_a_change() {
    let sandbox = Sandbox::new(&filtered("['!docs']"));
    let server = Serving::start(&sandbox, "");
    server.will_be("app/1", "passed");
    sandbox.write("docs/a", "").push();
    server.catches_up();
    sandbox.write("src/a", "").push();
    let built = server.will_be("app/2", "passed");
    assert_eq!(built["source_revision"], *sandbox.origin("rev-parse main"));

    sandbox.sh(
        "git checkout -q -b old HEAD^; git merge -q -s ours --no-ff -m Drop main
         git push -q origin old:main",
    );
    server.will_be("app/3", "passed");
}

#[test]
fn a_path_that_can_never_match_is_refused_with_its_line_and_a_hint() {
    let sandbox = Sandbox::empty();
    let job = |keys: &str| stages(&format!("{{name: s, {keys}, steps: [{{run: a}}]}}"));
    let step = |step: &str| stages(&format!("{{name: s, jobs: {{j: {{steps: [{step}]}}}}}}"));
    for (definition, said) in [
        (job("cache: ['~/.m2']"), "-Dmaven.repo.local"),
        (job("cache: $HOME/.npm"), "outside the workspace"),
        (
            job("cache: [target, '!target/tmp']"),
            "list what to include",
        ),
        (job("cache: \"a\\nb\\n\""), "write a list"),
        (job("cache: .git/lfs"), "a new `.git`"),
        (job("artifacts: 'app-$SHIPWAY_VERSION.jar'"), "not expanded"),
        (job("reports: 'target\\reports'"), "separate folders"),
        (job("fetch: {path: a, to: '${OUT}/a'}"), "not expanded"),
        (job("tabs: {Home: ~/index.html}"), "outside the workspace"),
        (step("{run: a, dir: ~/src}"), "outside the workspace"),
        (step("{run: a, dir: 'packages/*'}"), "takes one path"),
        (filtered("['!/docs']"), "relative path"),
        (filtered("['!']"), "relative path"),
        (filtered("['!**']"), "excludes every change"),
        (filtered("[docs/api/**, '!docs/**']"), "change their order"),
        (filtered("[.git/HEAD]"), "can never match"),
        (filtered("['src ']"), "white space"),
    ] {
        sandbox.write("pipeline.yaml", &definition);
        for command in ["validate", "run"] {
            let outcome = sandbox.shipway(command).exits(2);
            outcome.says("pipeline.yaml:3:").says(said);
        }
    }
}

#[test]
fn names_that_only_look_like_mistakes_are_valid() {
    let names = r"['A$1.class', 'A$URL.class', 'routes/$id.tsx', '~$a.doc', ./~/a, 'a/\[id\]/*']";
    let definition = filtered(names).replace("name: s", &format!("name: s, cache: {names}"));
    let sandbox = Sandbox::empty();
    sandbox.write("pipeline.yaml", definition);
    sandbox.shipway("validate").passes().never_says("warning");
}

#[test]
fn an_exclusion_before_all_that_is_included_gets_a_warning() {
    let sandbox = Sandbox::empty();
    sandbox.write("pipeline.yaml", filtered("['!docs', docs/api]"));
    sandbox.shipway("validate").passes().says("has no effect");
}

#[test]
fn an_earlier_build_with_such_a_path_can_still_be_rerun_and_promoted() {
    let definition = "pipelines:
  app:
    source: {paths: ['!docs']}
    stages: [{name: s, cache: [.m2], steps: [{run: test -e $ROOT/fixed}]}]
  deploy:
    trigger: manual
    upstream: app/s
    stages: [{name: s, steps: [{run: 'true'}]}]
";
    let sandbox = Sandbox::new(definition);
    sandbox.shipway("run").exits(1);
    let old = definition.replace(".m2", "~/.m2").replace("!", "!/");
    let store = rusqlite::Connection::open(sandbox.dir.join(".git/shipway/history.db")).unwrap();
    let changed = store.execute("UPDATE definitions SET text = ?1", [&old]);
    assert_eq!(changed.unwrap(), 1);
    sandbox.write("pipeline.yaml", old);

    sandbox.sh("touch $ROOT/fixed; shipway show 1; shipway rerun 1; shipway promote 1");
    sandbox.shipway("run").exits(2);
}
