//! The in-toto statement with SLSA provenance that is written when a stage passes.

use serde_json::{Value, json};
use shipway_pipeline::model::artifact::{Artifact, Content};
use shipway_pipeline::model::candidate::{Candidate, OwnFile};
use shipway_pipeline::model::run::{Run, Source, StageRecord};
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::{Context, Result};

pub(super) fn file_name(stage: &str) -> String {
    format!("provenance/{stage}.intoto.json")
}

/// Verification builds this again from the store and compares the two, so it is a released format.
pub(super) fn statement(
    run: &Run,
    candidate: &Candidate,
    stage: &str,
    artifacts: &[&Artifact],
) -> Value {
    let tag = json!({"name": candidate.tag, "digest": {"gitTag": candidate.tag_object}});
    let sources = run.inputs.sources.iter().map(dependency);
    let commits = [("release", &candidate.revision), ("next", &candidate.next)]
        .map(|(name, commit)| json!({"name": name, "digest": {"gitCommit": commit}}));
    let upstreams: Vec<Value> = run
        .inputs
        .upstreams
        .iter()
        .map(|upstream| json!({"run": upstream.run, "stage": upstream.stage}))
        .collect();
    json!({
        "_type": "https://in-toto.io/Statement/v1",
        "subject": ([tag].into_iter().chain(artifacts.iter().copied().map(subject)).collect::<Vec<_>>()),
        "predicateType": "https://slsa.dev/provenance/v1",
        "predicate": {
            "buildDefinition": {
                "buildType": "urn:shipway:stage:v1",
                "externalParameters": {
                    "definition": {"sha256": run.definition},
                    "pipeline": run.pipeline,
                    "stage": stage,
                    "params": run.inputs.params,
                },
                "internalParameters": {
                    "result": "passed",
                    "version": candidate.version,
                    "branch": candidate.source.git_ref.label(),
                    "pushed": candidate.source.pushed,
                    "notes": candidate.recipe.notes,
                    "placeholders": candidate.recipe.placeholders,
                    "upstreams": upstreams,
                },
                "resolvedDependencies": sources.chain(commits).collect::<Vec<_>>(),
            },
            "runDetails": {
                "builder": {"id": "urn:shipway"},
                "metadata": {"invocationId": run.id, "startedOn": run.started_at},
            },
        },
    })
}

fn subject(artifact: &Artifact) -> Value {
    match &artifact.content {
        Content::File { sha256, mode, .. } => {
            json!({
                "name": artifact.path,
                "digest": {"sha256": sha256},
                "annotations": {"mode": format!("{mode:o}")},
            })
        }
        Content::Link { target } => {
            json!({
                "name": artifact.path,
                "digest": {"sha256": Digest::of(target)},
                "annotations": {"link": target},
            })
        }
        Content::Folder => {
            json!({
                "name": artifact.path,
                "digest": {"sha256": Digest::of("")},
                "annotations": {"folder": true},
            })
        }
    }
}

fn dependency(source: &Source) -> Value {
    let digest = json!({"gitCommit": source.commit});
    match &source.url {
        Some(url) => json!({"name": "source", "uri": url, "digest": digest}),
        None => json!({"name": "source", "digest": digest}),
    }
}

/// Returns the statement of a stage, with its signature if there is a signer.
pub fn attest(
    run: &Run,
    stage: &StageRecord,
    artifacts: &[Artifact],
    signer: Option<&dyn Signer>,
) -> Result<Vec<OwnFile>> {
    let mut files = Vec::new();
    let Some(candidate) = &run.candidate else {
        return Ok(files);
    };
    let statement = statement(run, candidate, &stage.name, &Vec::from_iter(artifacts));
    let bytes = serde_json::to_vec_pretty(&statement).cannot("write the provenance")?;
    let name = file_name(&stage.name);
    if let Some(signer) = signer {
        let signature = signer.sign(&mut &bytes[..])?;
        files.push((format!("{name}.asc"), signature.into_bytes()));
    }
    files.push((name, bytes));
    Ok(files)
}
