//! Proof of where a candidate's files came from: an in-toto statement with SLSA provenance for
//! each stage, signed as the stage ends.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use shipway_pipeline::definition::{Definition, ReleaseSettings, Signing, Trigger};
use shipway_pipeline::model::artifact::{Artifact, Content};
use shipway_pipeline::model::candidate::{CANDIDATE_FOLDER, Candidate, OwnFile};
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::model::run::{Run, StageRecord, Status};
use shipway_pipeline::step::context::RunScope;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::support::parallel;
use shipway_pipeline::support::problem::{Kind, count};
use shipway_pipeline::{Context, Problem, Result};

use crate::openpgp::{Certificate, Keyring};

const REBUILD: &str =
    "the store or the imported file was changed after the build; restore it, or build again";

fn file_name(stage: &str) -> String {
    format!("provenance/{stage}.intoto.json")
}

/// Verification makes this again from the store and compares, so it is a released format.
fn statement(run: &Run, candidate: &Candidate, stage: &str, artifacts: &[&Artifact]) -> Value {
    let subject = |artifact: &&Artifact| match &artifact.content {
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
    };
    let tag = json!({"name": candidate.tag, "digest": {"gitTag": candidate.tag_object}});
    let sources = run.inputs.sources.iter().map(|source| {
        json!({
            "name": "source",
            "uri": source.url,
            "digest": {"gitCommit": source.commit},
        })
    });
    let sources = sources.map(|mut source| {
        source
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|_, value| !value.is_null()));
        source
    });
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
        "subject": ([tag].into_iter().chain(artifacts.iter().map(subject)).collect::<Vec<_>>()),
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

pub fn attest(
    run: &Run,
    stage: &StageRecord,
    artifacts: &[Artifact],
    signer: Option<&dyn Signer>,
) -> Result<Vec<OwnFile>> {
    let Some(candidate) = &run.candidate else {
        return Ok(Vec::new());
    };
    let statement = statement(
        run,
        candidate,
        &stage.name,
        &artifacts.iter().collect::<Vec<_>>(),
    );
    let bytes = serde_json::to_vec_pretty(&statement).cannot("write the provenance")?;
    let signature = signer
        .map(|signer| signer.sign(&mut &bytes[..]))
        .transpose()?;
    let name = file_name(&stage.name);
    Ok(signature
        .map(|text| (format!("{name}.asc"), text.into_bytes()))
        .into_iter()
        .chain([(name, bytes)])
        .collect())
}

/// Checks the tags, statements and files of a run and of all that it stems from.
pub fn verify(scope: &RunScope, keyring: &Keyring, review: &mut Review) -> Result<()> {
    let store = &scope.project.store;
    let mut runs = store.upstream(scope.run)?;
    runs.extend(
        (scope.run.number != 0)
            .then(|| store.run(&scope.run.id))
            .transpose()?,
    );
    let mut keys = BTreeMap::new();
    for run in runs.iter().filter(|run| run.owns_candidate()) {
        let Some(candidate) = &run.candidate else {
            continue;
        };
        let stored = store.definition(run, scope.catalog)?;
        let settings = [scope.definition, &stored]
            .into_iter()
            .find_map(|definition| definition.find(&run.pipeline)?.release.as_ref());
        match verify_tag(
            scope,
            keyring,
            candidate,
            &settings.cloned().unwrap_or_default(),
            review,
        ) {
            Ok(key) => drop(keys.insert(&candidate.run, key)),
            Err(problem) => review.check("signature", Err(problem)),
        }
    }
    let (mut statements, mut of_statements, mut files, mut of_files) =
        (0, Vec::new(), 0, Vec::new());
    for run in &runs {
        if run.purged && run.owns_candidate() {
            of_files.push(
                Problem::failed(format!("the artifacts of {} have been purged", run.label()))
                    .hint("use a newer run, or raise `keep`"),
            );
            continue;
        }
        let artifacts = store.artifacts(&run.id)?;
        let present = || artifacts.iter().filter(|artifact| run.still_has(artifact));
        let digests: BTreeMap<_, _> = present()
            .filter_map(|artifact| Some((artifact.file()?.0, &artifact.path)))
            .collect();
        let check = |(digest, path): &(&Digest, &shipway_pipeline::support::names::InnerPath)| {
            scope
                .cancellation
                .check()
                .map(|()| store.blobs().copy(digest, path, &mut std::io::sink()).err())
        };
        of_files.extend(
            parallel::try_map(&Vec::from_iter(digests), parallel::cores(), check)?
                .into_iter()
                .flatten(),
        );
        files += present().count();
        // Without its key, a signed candidate has already failed above.
        let Some((candidate, key)) = run
            .candidate
            .as_ref()
            .and_then(|candidate| Some((candidate, keys.get(&candidate.run)?)))
        else {
            continue;
        };
        let evidence = Evidence {
            scope,
            run,
            candidate,
            key: key.as_ref(),
            stored: store.definition(run, scope.catalog)?,
            artifacts: &artifacts,
        };
        for stage in &run.stages {
            match evidence.verify(stage) {
                Ok(is_attested) => statements += usize::from(is_attested),
                Err(problem) => of_statements.push(problem),
            }
        }
    }
    if statements > 0 || !of_statements.is_empty() {
        review.check_all(
            "provenance",
            of_statements,
            format!(
                "{} in agreement with the build",
                count(statements, "statement")
            ),
        );
    }
    review.check_all(
        "artifacts",
        of_files,
        format!("{} intact", count(files, "file")),
    );
    Ok(())
}

/// Checks a candidate's commits and tag. Gives the key that signed it.
fn verify_tag(
    scope: &RunScope,
    keyring: &Keyring,
    candidate: &Candidate,
    settings: &ReleaseSettings,
    review: &mut Review,
) -> Result<Option<Certificate>> {
    let mirror = &scope.project.mirror;
    let tag = mirror.read_tag(&candidate.tag_object)?;
    let is_chain = mirror.parents(&candidate.next)? == [candidate.revision.clone()]
        && mirror.parents(&candidate.revision)? == [candidate.source.commit.clone()];
    if !is_chain
        || tag.target != candidate.revision
        || tag.name != candidate.tag
        || !tag.name.contains(&candidate.version.to_string())
    {
        return Err(Problem::failed(format!(
            "the tag {} is not that of the recorded commits",
            candidate.tag
        ))
        .hint(REBUILD));
    }
    let Some(signature) = &tag.signature else {
        let is_deployment =
            scope.pipeline.trigger == Trigger::Manual && !scope.pipeline.publishes();
        let unsigned = format!("{} is unsigned, so only digests are checked", candidate.tag);
        match settings.sign {
            Signing::Off => review.add("signature", Verdict::Skipped(unsigned)),
            _ if is_deployment => review.add("signature", Verdict::Warning(unsigned)),
            _ => review.check(
                "key",
                Err(Problem::failed(format!("{} is unsigned", candidate.tag))
                    .hint("build it again with a signing key, or set `release.sign: false`")),
            ),
        }
        return Ok(None);
    };
    let key = public_key(scope, keyring, candidate, settings)?;
    let signer = key
        .verify(&tag.payload, signature.as_bytes())
        .map_err(|why| match key.check_still_valid("") {
            Err(unfit) if unfit.kind == Kind::Usage => unfit.kind(Kind::Failed),
            _ => Problem::failed(format!(
                "the signature of {} is not valid: {why}",
                candidate.tag
            ))
            .hint(REBUILD),
        })?;
    review.check(
        "signature",
        Ok(format!(
            "{} is signed by {}",
            candidate.tag,
            key.fingerprint()
        )),
    );
    match key.check_still_valid(&signer) {
        Ok(warning) => warning
            .into_iter()
            .for_each(|warning| review.add("key", Verdict::Warning(warning))),
        Err(problem) if scope.pipeline.publishes() => {
            review.check("key", Err(problem.kind(Kind::Failed)))
        }
        Err(problem) => review.add("key", Verdict::Warning(problem.message)),
    }
    Ok(Some(key))
}

fn public_key(
    scope: &RunScope,
    keyring: &Keyring,
    candidate: &Candidate,
    settings: &ReleaseSettings,
) -> Result<Certificate> {
    let wanted = candidate.signed_by.as_deref().unwrap_or("an unknown key");
    let hint = "set SHIPWAY_SIGNING_KEY to the key that built it, or name its public half in \
                `release.public_key` (from `shipway key export`)";
    let keys = match &settings.public_key {
        Some(file) => {
            let unreadable = |error| {
                Problem::usage(format!("cannot read the public key {file}: {error}"))
                    .hint("correct `release.public_key`")
            };
            Certificate::parse_all(
                file,
                &std::fs::read(scope.project.checkout.root().join(file)).map_err(unreadable)?,
            )?
        }
        None if keyring.has_key(&settings.sign) => vec![keyring.certificate(&settings.sign)?],
        None => {
            return Err(Problem::usage(format!(
                "there is no signing key or public key to verify {} with",
                candidate.tag
            ))
            .hint(hint));
        }
    };
    let at_hand = keys
        .iter()
        .map(Certificate::fingerprint)
        .collect::<Vec<_>>()
        .join(", ");
    let other = || {
        Problem::failed(format!(
            "{} was signed by {wanted}, but the key at hand is {at_hand}",
            candidate.tag
        ))
        .hint(hint)
    };
    keys.into_iter()
        .find(|key| key.fingerprint() == wanted)
        .ok_or_else(other)
}

struct Evidence<'a> {
    scope: &'a RunScope<'a>,
    run: &'a Run,
    candidate: &'a Candidate,
    key: Option<&'a Certificate>,
    stored: Definition,
    artifacts: &'a [Artifact],
}

impl Evidence<'_> {
    /// Whether the stage has a statement. It is an error if that is wrong, or wrongly absent.
    fn verify(&self, stage: &StageRecord) -> Result<bool> {
        let fault = |what: &str| {
            Problem::failed(format!(
                "the provenance of stage {} of {} {what}",
                stage.name,
                self.run.label()
            ))
            .hint(REBUILD)
        };
        let covered: Vec<&Artifact> = self
            .artifacts
            .iter()
            .filter(|one| {
                !one.is_provenance() && (one.stage.is_empty() || *one.stage == *stage.name)
            })
            .collect();
        if stage.status != Status::Passed {
            let has_strays =
                stage.status == Status::Skipped && covered.iter().any(|one| !one.stage.is_empty());
            return if has_strays {
                Err(fault("is missing"))
            } else {
                Ok(false)
            };
        }
        // Today's definition counts too, since the stored one travels with the file that is in doubt.
        let demands = |definition: &Definition| {
            definition
                .find(&self.run.pipeline)
                .and_then(|pipeline| {
                    Some(definition.signs_provenance(pipeline, pipeline.stage_index(&stage.name)?))
                })
                .unwrap_or_default()
        };
        let is_demanded = demands(&self.stored) || demands(self.scope.definition);
        let name = format!("{CANDIDATE_FOLDER}/{}", file_name(&stage.name));
        let Some(bytes) = self.read(&name)? else {
            return if is_demanded || !covered.is_empty() {
                Err(fault("is missing"))
            } else {
                Ok(false)
            };
        };
        if let Some(key) = self.key.filter(|_| is_demanded) {
            let signature = self
                .read(&format!("{name}.asc"))?
                .ok_or_else(|| fault("is not signed"))?;
            key.verify(&bytes, &signature)
                .map_err(|why| fault(&format!("has a bad signature: {why}")))?;
        }
        let recorded: Value = serde_json::from_slice(&bytes).map_err(|_| fault("is not JSON"))?;
        let expected = statement(self.run, self.candidate, &stage.name, &covered);
        if recorded["subject"] != expected["subject"] {
            return Err(fault("lists other artifacts than the store has"));
        }
        // A promotion's definition may be mended between two of its stages.
        if is_demanded && recorded != expected {
            return Err(fault("tells of another build than the store does"));
        }
        Ok(true)
    }

    fn read(&self, path: &str) -> Result<Option<Vec<u8>>> {
        let file = self
            .artifacts
            .iter()
            .find(|artifact| *artifact.path == *path)
            .and_then(Artifact::file);
        file.map(|(digest, _)| self.scope.project.store.blobs().read(digest, path))
            .transpose()
    }
}
