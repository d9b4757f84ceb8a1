//! Verifying the tags, statements and artifacts of a run and of its upstream runs.

use std::collections::BTreeMap;

use serde_json::Value;
use shipway_pipeline::definition::Definition;
use shipway_pipeline::model::artifact::Artifact;
use shipway_pipeline::model::candidate::{CANDIDATE_FOLDER, Candidate};
use shipway_pipeline::model::check::Review;
use shipway_pipeline::model::run::{StageRecord, Status};
use shipway_pipeline::step::context::{RecordedRun, VerifyContext, VerifyPurpose};
use shipway_pipeline::support::names::RunId;
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::problem::count;
use shipway_pipeline::{Problem, Result};

use super::statement::{file_name, statement};
use super::tag::{self, TAMPERING_HINT};
use crate::openpgp::{Certificate, Keyring};

/// The key of each candidate whose tag is valid, by the run that made it. `None` if it is unsigned.
type Keys<'a> = BTreeMap<&'a RunId, Option<Certificate>>;

pub fn verify(context: &VerifyContext, keyring: &Keyring, review: &mut Review) -> Result<()> {
    let keys = verify_tags(context, keyring, review);
    verify_statements(context, &keys, review);
    if context.purpose == VerifyPurpose::Use {
        verify_artifacts(context, review)?;
    }
    Ok(())
}

fn verify_tags<'a>(context: &'a VerifyContext, keyring: &Keyring, review: &mut Review) -> Keys<'a> {
    let mut keys = Keys::new();
    for recorded in &context.runs {
        let run = &recorded.run;
        if let Some(candidate) = &run.candidate
            && run.owns_candidate()
        {
            let settings = definitions(context, recorded)
                .find_map(|definition| definition.find(&run.pipeline)?.release.clone())
                .unwrap_or_default();
            match tag::verify(context, keyring, candidate, &settings, review) {
                Ok(key) => {
                    keys.insert(&candidate.run, key);
                }
                Err(problem) => review.check("signature", Err(problem)),
            }
        }
    }
    keys
}

fn verify_statements(context: &VerifyContext, keys: &Keys, review: &mut Review) {
    let mut verified = 0;
    let mut problems = Vec::new();
    for recorded in context.runs.iter().filter(|one| !is_purged_build(one)) {
        let Some(candidate) = &recorded.run.candidate else {
            continue;
        };
        // A candidate whose tag is not valid has already failed a check.
        let Some(key) = keys.get(&candidate.run) else {
            continue;
        };
        let evidence = Evidence {
            context,
            recorded,
            candidate,
            key: key.as_ref(),
        };
        for stage in &recorded.run.stages {
            match evidence.verify(stage) {
                Ok(has_statement) => verified += usize::from(has_statement),
                Err(problem) => problems.push(problem),
            }
        }
    }
    if verified > 0 || !problems.is_empty() {
        let statements = count(verified, "statement");
        let finding = format!("{statements} in agreement with the build");
        review.check_all("provenance", problems, finding);
    }
}

/// Reads every stored artifact and checks its digest. The error is a cancel.
fn verify_artifacts(context: &VerifyContext, review: &mut Review) -> Result<()> {
    let mut total = 0;
    let mut problems = Vec::new();
    for recorded in &context.runs {
        let run = &recorded.run;
        if is_purged_build(recorded) {
            let message = format!("the artifacts of {} have been purged", run.label());
            problems.push(Problem::failed(message).hint("use a newer run, or raise `keep`"));
            continue;
        }
        let mut files = BTreeMap::new();
        for artifact in recorded.artifacts.iter().filter(|one| run.still_has(one)) {
            total += 1;
            if let Some((digest, _)) = artifact.file() {
                files.insert(digest, &artifact.path);
            }
        }
        let files = Vec::from_iter(files);
        let damaged = parallel::try_map(&files, parallel::cores(), |(digest, path)| {
            context.cancellation.check()?;
            Ok(context.blobs.copy(digest, path, &mut std::io::sink()).err())
        })?;
        problems.extend(damaged.into_iter().flatten());
    }
    let finding = format!("{} intact", count(total, "file"));
    review.check_all("artifacts", problems, finding);
    Ok(())
}

/// Whether the run made a candidate and has lost all its artifacts, including its statements.
fn is_purged_build(recorded: &RecordedRun) -> bool {
    recorded.run.purged && recorded.run.owns_candidate()
}

/// Returns the current definition, and then the one that the run had.
fn definitions<'a>(
    context: &'a VerifyContext,
    recorded: &'a RecordedRun,
) -> impl Iterator<Item = &'a Definition> {
    [context.definition].into_iter().chain(&recorded.definition)
}

/// What the statements of one run are checked against.
struct Evidence<'a> {
    context: &'a VerifyContext<'a>,
    recorded: &'a RecordedRun,
    candidate: &'a Candidate,
    key: Option<&'a Certificate>,
}

impl Evidence<'_> {
    /// Returns whether the stage has a statement. It is an error if that is wrong, or wrongly absent.
    fn verify(&self, stage: &StageRecord) -> Result<bool> {
        let run = &self.recorded.run;
        let invalid = |what: &str| {
            let message = format!(
                "the provenance of stage {} of {} {what}",
                stage.name,
                run.label()
            );
            Problem::failed(message).hint(TAMPERING_HINT)
        };
        let covered: Vec<&Artifact> = (self.recorded.artifacts.iter())
            .filter(|one| !one.is_provenance())
            .filter(|one| one.stage.is_empty() || *one.stage == *stage.name)
            .collect();
        if stage.status != Status::Passed {
            if stage.status == Status::Skipped && covered.iter().any(|one| !one.stage.is_empty()) {
                return Err(invalid("is missing"));
            }
            return Ok(false);
        }
        let is_required = self.requires_signature(stage);
        let name = format!("{CANDIDATE_FOLDER}/{}", file_name(&stage.name));
        let Some(bytes) = self.read(&name)? else {
            if is_required || !covered.is_empty() {
                return Err(invalid("is missing"));
            }
            return Ok(false);
        };
        if is_required && let Some(key) = self.key {
            let signature = self.read(&format!("{name}.asc"))?;
            let signature = signature.ok_or_else(|| invalid("is not signed"))?;
            key.verify(&bytes, &signature)
                .map_err(|reason| invalid(&format!("has a bad signature: {reason}")))?;
        }
        let found: Value = serde_json::from_slice(&bytes).map_err(|_| invalid("is not JSON"))?;
        let expected = statement(run, self.candidate, &stage.name, &covered);
        if found["subject"] != expected["subject"] {
            return Err(invalid("lists other artifacts than the store has"));
        }
        // The rest may differ in a promotion, whose definition can be fixed between two stages.
        if is_required && found != expected {
            return Err(invalid(
                "describes a different build from the one in the store",
            ));
        }
        Ok(true)
    }

    /// The current definition counts too, because the stored one could have been tampered with.
    fn requires_signature(&self, stage: &StageRecord) -> bool {
        definitions(self.context, self.recorded).any(|definition| {
            let Some(pipeline) = definition.find(&self.recorded.run.pipeline) else {
                return false;
            };
            let index = pipeline.stage_index(&stage.name);
            index.is_some_and(|index| definition.signs_provenance(pipeline, index))
        })
    }

    fn read(&self, path: &str) -> Result<Option<Vec<u8>>> {
        let mut artifacts = self.recorded.artifacts.iter();
        let artifact = artifacts.find(|artifact| *artifact.path == *path);
        match artifact.and_then(Artifact::file) {
            Some((digest, _)) => self.context.blobs.read(digest, path).map(Some),
            None => Ok(None),
        }
    }
}
