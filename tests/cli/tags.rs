//! A job sees its repository's tags as a fresh clone does.

use crate::support::nats::Farm;
use crate::support::serving::Serving;
use crate::support::{Sandbox, release_pipeline, stages};

const LOOK: &str = "git describe --tags; git describe; git show-ref --tags -d; \
                    git rev-list --tags --objects | sort";

fn looking(keys: &str) -> String {
    format!(
        "pipelines:\n  app:\n    {keys}\n    stages: [{{name: s, steps: [{{run: '({LOOK}) > $ROOT/seen'}}]}}]\n"
    )
}

/// Adds tags of each kind: annotated, lightweight, off the branch, of a tag and of a file.
fn add_tags(sandbox: &Sandbox) {
    sandbox.sh("git tag -a v0.0.8 -m Eight; git tag deleted; git tag moved
         git checkout -q -b side; touch side; git add side; git commit -qm Side
         git tag -a off/branch -m Side; git checkout -q main; git branch -q -D side
         git tag -a nested -m Nested off/branch; git tag -d off/branch
         git tag key $(echo key | git hash-object -w --stdin)
         git commit -q --allow-empty -m Nine; git tag v0.0.9
         git commit -q --allow-empty -m Later; git push -q --mirror");
}

fn change_tags(sandbox: &Sandbox) {
    sandbox.sh("git tag -d deleted; git tag -f -a moved -m Moved
         git commit -q --allow-empty -m Last; git push -q --atomic --mirror");
}

#[track_caller]
fn assert_job_saw_what_a_clone_sees(sandbox: &Sandbox) {
    let expected = sandbox.fresh_clone("fresh", "").sh(LOOK);
    assert_eq!(sandbox.sh("cat $ROOT/seen"), expected);
}

/// `build` makes the run of that number.
fn assert_jobs_follow_the_tags(sandbox: &Sandbox, build: impl Fn(u32)) {
    build(1);
    assert_job_saw_what_a_clone_sees(sandbox);
    change_tags(sandbox);
    build(2);
    assert_job_saw_what_a_clone_sees(sandbox);
}

fn tagged(keys: &str) -> Sandbox {
    let sandbox = Sandbox::new(&looking(keys));
    add_tags(&sandbox);
    sandbox
}

#[test]
fn a_job_sees_the_checkouts_current_tags() {
    let sandbox = tagged("");
    assert_jobs_follow_the_tags(&sandbox, |_| drop(sandbox.shipway("run").passes()));
}

#[test]
fn a_job_sees_the_tags_of_a_source_url() {
    let sandbox = tagged("source: {url: ../origin.git}");
    let other = sandbox.fresh_clone("other", "--no-tags");
    other.sh("git tag local");
    assert_jobs_follow_the_tags(&sandbox, |_| drop(other.shipway("run").passes()));
}

#[test]
fn a_job_on_a_server_sees_the_remotes_tags() {
    let sandbox = tagged("");
    let server = Serving::start(&sandbox.fresh_clone("server", "--no-tags"), "");
    assert_jobs_follow_the_tags(&sandbox, |number| {
        server.will_be(&format!("app/{number}"), "passed");
    });
}

#[test]
fn a_job_on_an_agent_sees_the_remotes_tags() {
    let sandbox = tagged("");
    let farm = Farm::new(&sandbox.fresh_clone("server", "--no-tags"), "");
    let _agent = farm.agent("a", "");
    assert_jobs_follow_the_tags(&sandbox, |number| {
        farm.server.will_be(&format!("app/{number}"), "passed");
    });
}

#[test]
fn a_candidate_shows_its_own_tag_and_no_others_also_downstream_and_after_import() {
    let stage = "stages: [{name: s, steps: [{run: 'echo $(git tag) $(git describe --tags --abbrev=0 HEAD^) >> $ROOT/seen'}]}]";
    let sandbox = Sandbox::new(&format!(
        "pipelines:\n  app: {{release: {{}}, {stage}}}\n  deploy: {{trigger: manual, upstream: app/s, {stage}}}\n"
    ));
    sandbox.sh("git tag v0.0.9; git push -q --tags; shipway run");
    sandbox.push().sh("shipway run; shipway export 2 -o ../two");
    let ci = sandbox.fresh_clone("ci", "");
    ci.sh("shipway import ../two; shipway promote 2");
    assert_eq!(
        sandbox.at("").read("seen"),
        "v0.0.9 v0.1.1 v0.0.9\nv0.0.9 v0.1.2 v0.0.9\nv0.0.9 v0.1.2 v0.0.9\n"
    );
}

#[test]
fn thousands_of_tags_are_fetched_once_and_a_broken_one_is_left_out() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'test $(git tag | wc -l) = 2000; git cat-file -e t2000'}]}",
    ));
    sandbox.sh(r"for n in $(seq 2000); do
            printf 'tag t%s\nfrom main\ntagger A <a@example.org> 1 +0000\ndata 0\n' $n
        done | sed 's,from main,from refs/heads/main^0,' | git fast-import --quiet
        git pack-refs --all; shipway run");
    let traced = sandbox.env("GIT_TRACE", sandbox.path("trace").display().to_string());
    traced.shipway("run").passes();
    assert!(!sandbox.at("").read("trace").contains(" fetch "));

    sandbox.write(".git/refs/tags/broken", "1".repeat(40) + "\n");
    sandbox.shipway("run").passes();
}

#[test]
fn a_shallow_or_partial_clone_shows_the_tag_of_its_commit() {
    let sandbox = Sandbox::new(&stages(
        "{name: s, steps: [{run: 'test $(git describe) = v2'}]}",
    ));
    sandbox.origin("config uploadpack.allowFilter true");
    sandbox.sh("git tag -a v1 -m One");
    sandbox.write("VERSION", "0.2\n").push();
    sandbox.sh("git tag -a v2 -m Two; git push -q --tags");
    for options in ["--depth 1", "--filter=blob:none"] {
        sandbox.fresh_clone("ci", options).shipway("run").passes();
    }
}

#[test]
fn a_shallow_clone_with_older_tags_has_them_whole_and_still_promotes() {
    let definition = release_pipeline("git-push").replace(
        "mkdir -p $folder",
        "mkdir -p $folder; git fsck; git log --oneline v0.0.8 nested",
    );
    let sandbox = Sandbox::new(&definition);
    sandbox.commit();
    add_tags(&sandbox);
    let ci = sandbox.fresh_clone("ci", "--depth 1");
    ci.sh("git fetch -q --depth 1 --tags; shipway run");
    sandbox.write("later", "").push();
    ci.shipway("promote 1").passes();
    sandbox.origin("fsck --strict");
}

#[test]
fn a_job_sees_all_tags_once_a_shallow_clone_has_been_completed() {
    let origin = Sandbox::new(&looking(""));
    origin.sh(
        "git tag -a v0.0.9 -m Nine && git commit -q --allow-empty -m Later && git push -q --mirror",
    );
    let sandbox = origin.fresh_clone("shallow", "--depth 1");
    sandbox.shipway("run").exits(1);

    sandbox.sh("git fetch -q --unshallow --tags");
    sandbox.shipway("run").passes();

    assert_job_saw_what_a_clone_sees(&sandbox);
}
