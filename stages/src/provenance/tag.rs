//! Verifying a candidate's commits, its tag and the key that signed it.

use shipway_pipeline::definition::{ReleaseSettings, Signing, Trigger};
use shipway_pipeline::model::candidate::Candidate;
use shipway_pipeline::model::check::{Review, Verdict};
use shipway_pipeline::step::context::{VerifyContext, VerifyPurpose};
use shipway_pipeline::support::problem::Kind;
use shipway_pipeline::{Problem, Result};

use crate::openpgp::{Certificate, Keyring};

pub(super) const TAMPERING_HINT: &str =
    "the store or the imported file was changed after the build; restore it, or build again";

/// Returns the key that signed the tag, or `None` if the tag is unsigned.
pub(super) fn verify(
    context: &VerifyContext,
    keyring: &Keyring,
    candidate: &Candidate,
    settings: &ReleaseSettings,
    review: &mut Review,
) -> Result<Option<Certificate>> {
    let mirror = context.mirror;
    let tag = mirror.read_tag(&candidate.tag_object)?;
    let is_chain = mirror.parents(&candidate.next)? == [candidate.revision.clone()]
        && mirror.parents(&candidate.revision)? == [candidate.source.commit.clone()];
    if !is_chain
        || tag.target != candidate.revision
        || tag.name != candidate.tag
        || !tag.name.contains(&candidate.version.to_string())
    {
        let message = format!(
            "the tag {} is not that of the recorded commits",
            candidate.tag
        );
        return Err(Problem::failed(message).hint(TAMPERING_HINT));
    }
    let Some(signature) = &tag.signature else {
        review_unsigned(context, candidate, settings, review);
        return Ok(None);
    };
    let key = public_key(context, keyring, candidate, settings)?;
    let signer = match key.verify(&tag.payload, signature.as_bytes()) {
        Ok(signer) => signer,
        Err(reason) => {
            // A key that is revoked or has expired explains the failure better.
            if let Err(problem) = key.check_still_valid("")
                && problem.kind == Kind::Usage
            {
                return Err(problem.with_kind(Kind::Failed));
            }
            let message = format!("the signature of {} is not valid: {reason}", candidate.tag);
            return Err(Problem::failed(message).hint(TAMPERING_HINT));
        }
    };
    let finding = format!("{} is signed by {}", candidate.tag, key.fingerprint());
    review.check("signature", Ok(finding));
    if context.purpose == VerifyPurpose::Use {
        match key.check_still_valid(&signer) {
            Ok(None) => {}
            Ok(Some(warning)) => review.add("key", Verdict::Warning(warning)),
            Err(problem) if context.pipeline.publishes() => {
                review.check("key", Err(problem.with_kind(Kind::Failed)));
            }
            Err(problem) => review.add("key", Verdict::Warning(problem.message)),
        }
    }
    Ok(Some(key))
}

fn review_unsigned(
    context: &VerifyContext,
    candidate: &Candidate,
    settings: &ReleaseSettings,
    review: &mut Review,
) {
    let pipeline = context.pipeline;
    let is_deployment = pipeline.trigger == Trigger::Manual && !pipeline.publishes();
    let finding = format!("{} is unsigned, so only digests are checked", candidate.tag);
    if matches!(settings.sign, Signing::Off) {
        review.add("signature", Verdict::Skipped(finding));
    } else if is_deployment {
        review.add("signature", Verdict::Warning(finding));
    } else if context.purpose == VerifyPurpose::Use {
        let problem = Problem::failed(format!("{} is unsigned", candidate.tag))
            .hint("build it again with a signing key, or set `release.sign: false`");
        review.check("key", Err(problem));
    }
}

/// Finds the key that the candidate names, in `release.public_key` or else in the signing key.
fn public_key(
    context: &VerifyContext,
    keyring: &Keyring,
    candidate: &Candidate,
    settings: &ReleaseSettings,
) -> Result<Certificate> {
    let wanted = candidate.signed_by.as_deref().unwrap_or("an unknown key");
    let hint = "set SHIPWAY_SIGNING_KEY to the key that built it, or name its public half in \
                `release.public_key` (from `shipway key export`)";
    let keys = match &settings.public_key {
        Some(file) => {
            let bytes = std::fs::read(context.checkout_root.join(file)).map_err(|error| {
                Problem::usage(format!("cannot read the public key {file}: {error}"))
                    .hint("correct `release.public_key`")
            })?;
            Certificate::parse_all(file, &bytes)?
        }
        None if keyring.has_key(&settings.sign) => vec![keyring.certificate(&settings.sign)?],
        None => {
            let message = format!(
                "there is no signing key or public key to verify {} with",
                candidate.tag
            );
            return Err(Problem::usage(message).hint(hint));
        }
    };
    let available: Vec<_> = keys.iter().map(Certificate::fingerprint).collect();
    let found = keys.into_iter().find(|key| key.fingerprint() == wanted);
    found.ok_or_else(|| {
        Problem::failed(format!(
            "{} was signed by {wanted}, but the key at hand is {}",
            candidate.tag,
            available.join(", ")
        ))
        .hint(hint)
    })
}
