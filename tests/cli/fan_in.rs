//! Pipelines with several upstreams or sources.

use crate::support::{Sandbox, eventually};

const DIAMOND: &str = r#"
pipelines:
  app:
    release: {}
    stages: [{name: build, artifacts: built, steps: [{run: 'echo $SHIPWAY_VERSION > built'}]}]
  fast:
    upstream: app/build
    stages: [{name: test, artifacts: fast, steps: [{run: 'echo $SHIPWAY_VERSION > fast'}]}]
  slow:
    upstream: app/build
    stages:
      - name: test
        artifacts: slow
        steps: [{run: 'touch $ROOT/at-$SHIPWAY_BUILD_NUMBER; until test -e $ROOT/go-$SHIPWAY_BUILD_NUMBER; do sleep 0.02; done; echo $SHIPWAY_VERSION > slow'}]
  deploy:
    upstream: [fast/test, slow/test]
    stages:
      - name: deploy
        fetch: [built, fast, slow]
        steps: [{run: 'echo $(cat commit built fast slow) $SHIPWAY_UPSTREAM_SLOW_VERSION >> $ROOT/deployed'}]
"#;

#[test]
fn a_diamond_over_three_quick_commits_never_mixes_revisions_or_fires_twice() {
    let sandbox = Sandbox::new(DIAMOND);
    let mut running = Vec::new();
    for number in 1..=3 {
        running.push(Some(
            sandbox
                .write("commit", format!("c{number}\n"))
                .commit()
                .start("run"),
        ));
        eventually("the slow arm runs", || {
            sandbox.path(&format!("at-{number}")).exists()
        });
    }
    for number in [2, 3, 1] {
        sandbox.at("").write(&format!("go-{number}"), "");
        running[number - 1].take().unwrap().wait().passes();
    }
    assert_eq!(
        sandbox.at("").read("deployed"),
        "c2 0.1.2 0.1.2 0.1.2 0.1.2\nc3 0.1.3 0.1.3 0.1.3 0.1.3\nc1 0.1.1 0.1.1 0.1.1 0.1.1\n"
    );
}

#[test]
fn a_downstream_started_by_hand_takes_everything_from_the_last_complete_build() {
    let sandbox = Sandbox::new(DIAMOND);
    sandbox.at("").write("go-1", "");
    sandbox
        .write("commit", "c1\n")
        .commit()
        .shipway("run")
        .passes();
    let second = sandbox.write("commit", "c2\n").commit().start("run");
    eventually("the fast arm has passed", || {
        sandbox.shipway("show fast/2").stdout.contains("✓ passed")
    });
    sandbox.shipway("run deploy").passes();
    second.signal("INT");
    second.wait().exits(130);
    assert_eq!(
        sandbox.at("").read("deployed"),
        "c1 0.1.1 0.1.1 0.1.1 0.1.1\n".repeat(2)
    );
}

#[test]
fn the_graph_shows_each_pipeline_once_in_full() {
    let expected = "app [release]: build\n├─ after build ─▶ fast: test\n│  └─ after test ─▶ deploy (joins below)\n└─ after build ─▶ slow: test\n   └─ after test ─▶ deploy [fan-in]: deploy\n";
    Sandbox::new(DIAMOND)
        .shipway("validate --graph")
        .passes()
        .says(expected);
}

const TWO_APPLICATIONS: &str = r#"
x-build: &build [{name: build, artifacts: dist, steps: [{run: 'mkdir dist; cat name VERSION > dist/app'}]}]
x-deploy: &deploy
  - name: deploy
    fetch: [{from: web/build, path: dist, to: web}, {from: api-server/build/build, path: dist/app, to: api/}]
    steps:
      - run: echo $SHIPWAY_PIPELINE $(cat web/app api/app) $SHIPWAY_UPSTREAM_WEB_VERSION $SHIPWAY_UPSTREAM_API_SERVER_BUILD_NUMBER >> $ROOT/deployed
pipelines:
  web: {source: {url: ../web}, release: {}, stages: *build}
  api-server: {source: {url: ../api, branch: main}, release: {}, stages: *build}
  test: {trigger: manual, upstream: [web/build, api-server/build], stages: *deploy}
  production: {trigger: manual, upstream: test/deploy, stages: *deploy}
"#;

#[test]
fn two_applications_move_together_at_chosen_older_versions_and_can_be_deployed_again() {
    let sandbox = Sandbox::new(TWO_APPLICATIONS);
    for (folder, pipeline, line) in [("web", "web", "1.0"), ("api", "api-server", "2.5")] {
        sandbox.at("").sh(&format!("git init -q {folder}"));
        for number in 1..=3 {
            sandbox
                .at(folder)
                .write("VERSION", format!("{line}\n"))
                .write("name", format!("{folder}{number}\n"))
                .commit();
            sandbox.shipway(&format!("run {pipeline}")).passes();
        }
    }
    sandbox.shipway("promote 1").exits(2).says("ambiguous");
    sandbox.sh("shipway promote web/1 --with 2.5.2 && shipway promote web/3 && shipway promote test/1 && shipway promote test/2");
    sandbox
        .shipway("promote test/2")
        .passes()
        .says("already deployed");
    sandbox
        .shipway("promote test/1")
        .exits(1)
        .says("production/2 has replaced it")
        .says("--again");
    sandbox.shipway("promote test/1 --again").passes();
    let old = "web1 1.0.1 api2 2.5.2 1.0.1 2";
    let new = "web3 1.0.3 api3 2.5.3 1.0.3 3";
    assert_eq!(
        sandbox.at("").read("deployed"),
        format!("test {old}\ntest {new}\nproduction {old}\nproduction {new}\nproduction {old}\n")
    );
}

#[test]
fn several_sources_share_a_workspace_and_follow_the_upstreams_commit() {
    let definition = "pipelines:
  lib: {source: {url: ../lib}, stages: [{name: s, steps: [{run: 'cd $ROOT/lib; echo newer > file; git commit -qam newer'}]}]}
  app: {upstream: lib/s, source: [{}, {url: ../lib, dir: vendor/lib}], stages: [{name: s, steps: [{run: 'cat VERSION vendor/lib/file > $ROOT/got'}]}]}\n";
    let sandbox = Sandbox::new(definition);
    sandbox.at("").sh("git init -q lib");
    sandbox.at("lib").write("file", "built\n").commit();
    sandbox.shipway("run").passes();
    assert_eq!(sandbox.at("").read("got"), "0.1-SNAPSHOT\nbuilt\n");
}

#[test]
fn a_deployment_that_was_refused_cannot_be_rerun_past_its_checks() {
    let sandbox = Sandbox::new(
        "pipelines:
  app:
    stages: [{name: s, steps: [{run: 'echo a > a'}], artifacts: a}]
  deploy:
    trigger: manual
    upstream: app/s
    stages: [{name: d, steps: [{run: 'touch $ROOT/deployed'}]}, {name: e, fetch: missing, steps: [{run: 'true'}]}]
",
    );
    sandbox.shipway("run").passes();
    sandbox.shipway("promote app/1").exits(1).says("Refused");
    sandbox
        .shipway("rerun deploy/1")
        .exits(1)
        .says("promote again");
    assert!(!sandbox.path("deployed").exists());
}
