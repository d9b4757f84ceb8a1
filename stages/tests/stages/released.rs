//! Values that stores already hold. If one changed, a resumed promotion would repeat finished work.

use shipway_pipeline::definition::Definition;
use shipway_pipeline::lifecycle::journal_key;
use shipway_pipeline::model::run::Run;

/// A run as the released version stored it.
const RUN: &str = r#"{
    "id": "1e8c1b345ee1069e63d88912c7e7dd9e", "pipeline": "deploy", "number": 1,
    "status": "failed", "started_at": "2026-03-04T00:00:00Z", "finished_at": null,
    "definition": "413238b81ac3b04d6ea646b4a913884637268a68ff10a02f60784a1a20b45c09",
    "inputs": {
        "user": "maintainer", "reason": "shipway promote app/1", "params": {"TARGET": "test"},
        "upstreams": [{
            "run": "a2a1b964a36856ccb51d9c47cb736a68", "pipeline": "app", "number": 1,
            "stage": "build"
        }],
        "sources": [], "lineage": {}, "changes": []
    },
    "candidate": null, "released": false, "purged": false, "stages": [],
    "rounds": {"second/check[2.10]": 2}, "checks": [], "problem": null
}"#;

const DEFINITION: &str = r#"
pipelines:
  app:
    release: {}
    stages: [{name: build, steps: [{run: make}]}]
  deploy:
    trigger: manual
    upstream: [app/build]
    stages:
      - name: first
        steps:
          - release-notes-check
          - run: echo "$SHIPWAY_VERSION" ü
          - {run: [deploy, --to, 1.10], dir: web, name: Deploy, env: {A: b, C: {secret: D}}}
          - {run: clean-up, when: always}
          - sign: staging
      - name: second
        jobs:
          check:
            matrix: {V: [2.10]}
            steps: [{run: smoke-test}]
      - name: third
        steps:
          - upload: {kind: central, from: a, username: u, password: {secret: P}, wait: 5m}
          - upload: {kind: nexus, from: a, url: "https://n.example.org", username: u, password: {secret: P}}
          - upload: {kind: maven, from: a, url: {env: URL}, ca_file: ca.pem}
          - upload: {kind: cargo, from: b, url: "sparse+https://c.example.org/", token: {secret: T}}
          - upload: {kind: npm, from: c, url: "https://j.example.org", token: {secret: T}}
          - upload: {kind: pypi, from: d, url: "https://p.example.org", token: {secret: T}}
          - publish
          - git-push: {remote: upstream, side_branch: "release/{version}"}
          - upload: {kind: github, token: {secret: T}}
"#;

fn definition() -> Definition {
    let catalog = shipway_stages::catalog();
    Definition::parse("pipeline.yaml", DEFINITION.to_owned(), &catalog).unwrap()
}

fn run() -> Run {
    serde_json::from_str(RUN).unwrap()
}

#[test]
fn a_step_has_the_digest_that_it_had_when_released() {
    let definition = definition();
    let step = definition.pipelines[1].steps().nth(2).unwrap().entry;
    assert_eq!(
        &*step.digest,
        "fe4f43222a373b70e17bccdde4fd77666ea503febb882d0f21a0c990b0f7ecc4"
    );
}

#[test]
fn each_kind_of_step_has_the_journal_key_that_it_had_when_released() {
    let definition = definition();
    let run = run();
    let keys: Vec<String> = definition.pipelines[1]
        .steps()
        .map(|location| journal_key(&run, location))
        .collect();
    assert_eq!(
        keys,
        [
            "first/first/0/d69f117b41d8",
            "first/first/1/8851af97a02f",
            "first/first/2/fe4f43222a37",
            "first/first/3/ba62ee38762a",
            "first/first/4/607460441376",
            "second/check[2.10]/0/62059a29e757+2",
            "third/third/0/6e8ca3f93495",
            "third/third/1/10aefd26b99d",
            "third/third/2/ba15b21e3737",
            "third/third/3/e96b5343818b",
            "third/third/4/66310c85a464",
            "third/third/5/56bf954c2f99",
            "third/third/6/55ec20314260",
            "third/third/7/f017a08384e1",
            "third/third/8/ed3451cdcdb8"
        ]
    );
}

#[test]
fn a_run_has_the_identity_that_it_had_when_released() {
    assert_eq!(
        &*run().inputs.identity(),
        "413238b81ac3b04d6ea646b4a913884637268a68ff10a02f60784a1a20b45c09"
    );
}
