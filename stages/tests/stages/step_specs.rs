//! Jobs and their steps are plain data that can be sent to an agent.

use shipway_pipeline::definition::{Definition, Job};

const DEFINITION: &str = r#"
pipelines:
  app:
    release: {}
    stages:
      - name: build
        matrix: {V: [2.10]}
        timeout: 90s
        artifacts: ["dist/*.jar"]
        reports: ["reports/*.xml", "null"]
        tabs: {Page: "[id/index.html"}
        fetch: [{path: "lib/*.so", to: vendor}]
        steps:
          - {run: [deploy, --to, 1.10, "007", "", "~"], env: {A: 1.10, B: {secret: S}}, when: always}
      - name: analyse
        steps: [{mutation-analysis: {tool: cargo-mutants, shards: 2, min_score: 80.50}}]
      - name: release
        approval: manual
        steps:
          - upload: {kind: maven, from: a, url: {env: URL}, token: {secret: T}}
          - git-push
"#;

fn jobs() -> Vec<Job> {
    let catalog = shipway_stages::catalog();
    let definition = Definition::parse("pipeline.yaml", DEFINITION.to_owned(), &catalog).unwrap();
    let stages = &definition.pipelines[0].stages;
    stages.iter().flat_map(|stage| stage.jobs.clone()).collect()
}

fn through_json(job: &Job) -> Job {
    serde_json::from_str(&serde_json::to_string(job).unwrap()).unwrap()
}

#[test]
fn a_job_is_unchanged_by_a_json_round_trip() {
    let jobs = jobs();
    assert_eq!(jobs.len(), 5);
    for job in jobs {
        assert_eq!(format!("{:?}", through_json(&job)), format!("{job:?}"));
    }
}

#[test]
fn a_step_created_from_a_received_spec_has_its_settings_as_typed() {
    let catalog = shipway_stages::catalog();
    let mut summaries = Vec::new();
    for job in jobs() {
        for entry in through_json(&job).steps.iter() {
            let step = catalog.create(&entry.step).unwrap();
            assert_eq!(step.effect(), entry.step.effect());
            summaries.push(step.summary());
        }
    }
    assert_eq!(summaries[..2], ["deploy --to 1.10 007 '' ~", "reports"]);
}
