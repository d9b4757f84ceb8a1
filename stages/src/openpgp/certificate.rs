//! The public side of a key: whether it is fit to sign, and whether it did.

use std::time::{Duration, SystemTime};

use base64::Engine;
use sequoia_openpgp::cert::prelude::*;
use sequoia_openpgp::crypto::mpi;
use sequoia_openpgp::packet::Key;
use sequoia_openpgp::packet::key::{PublicParts, UnspecifiedRole};
use sequoia_openpgp::parse::Parse;
use sequoia_openpgp::parse::stream::{
    DetachedVerifierBuilder, MessageLayer, MessageStructure, VerificationHelper,
};
use sequoia_openpgp::policy::StandardPolicy;
use sequoia_openpgp::serialize::SerializeInto;
use sequoia_openpgp::types::{HashAlgorithm, RevocationStatus};
use sequoia_openpgp::{Cert, Fingerprint, KeyHandle};
use shipway_pipeline::git::Identity;
use shipway_pipeline::support::text::Text;
use shipway_pipeline::{Context, Problem, Result};

static POLICY: StandardPolicy = StandardPolicy::new();
const EXPIRY_WARNING: Duration = Duration::from_secs(30 * 86_400);

#[derive(Debug, Clone)]
pub struct Certificate(pub(super) Cert);

/// A key or subkey that may sign today.
pub(super) struct SigningKey {
    pub key: Key<PublicParts, UnspecifiedRole>,
    pub expires: Option<SystemTime>,
}

impl Certificate {
    /// The certificates in armored, binary or base64 `bytes`, which messages call `origin`.
    pub fn parse_all(origin: &str, bytes: &[u8]) -> Result<Vec<Self>> {
        let parse = |bytes: &[u8]| {
            CertParser::from_bytes(bytes)
                .ok()?
                .map(|cert| cert.ok().map(Self))
                .collect::<Option<Vec<_>>>()
                .filter(|all| !all.is_empty())
        };
        let as_text = || {
            // CI settings often hold a key on one line, with its line ends written out.
            let text = Text::decode(origin, bytes, None)
                .ok()?
                .content
                .replace("\\n", "\n");
            let lines: Vec<&str> = text.lines().map(str::trim).collect();
            parse(lines.join("\n").as_bytes()).or_else(|| {
                parse(
                    &base64::engine::general_purpose::STANDARD
                        .decode(lines.concat())
                        .ok()?,
                )
            })
        };
        parse(bytes).or_else(as_text).ok_or_else(|| {
            Problem::usage(format!(
                "{origin} is not an OpenPGP key, nor the path of one"
            ))
            .hint(
                "give what `gpg --armor --export-secret-keys KEY_ID` prints, or its base64, or a \
                 file that holds it",
            )
        })
    }

    pub fn fingerprint(&self) -> String {
        self.0.fingerprint().to_hex()
    }

    /// The public key alone, armored.
    pub fn armored(&self) -> Result<String> {
        let bytes = self.0.armored().to_vec().cannot("write the public key")?;
        String::from_utf8(bytes).cannot("write the public key")
    }

    pub fn identity(&self) -> Option<Identity> {
        let user = self
            .0
            .with_policy(&POLICY, None)
            .ok()?
            .primary_userid()
            .ok()?
            .userid()
            .clone();
        let email = user.email().ok().flatten().map(str::to_owned);
        let name = user
            .name()
            .ok()
            .flatten()
            .map(str::to_owned)
            .or(email.clone())?;
        Some(Identity {
            name,
            email: email?,
        })
    }

    /// The keys that may sign now: the primary one first, as Maven Central prefers, then the newest.
    pub(super) fn signing_keys(&self) -> Result<Vec<SigningKey>> {
        let refuse = |why: String, hint: &str| {
            Problem::usage(format!("the signing key {} {why}", self.fingerprint())).hint(hint)
        };
        let extend = format!(
            "extend it with `gpg --quick-set-expire {0} 2y` and, for subkeys, `gpg \
             --quick-set-expire {0} 2y '*'`, then export it again",
            self.fingerprint()
        );
        let valid = self
            .0
            .with_policy(&POLICY, None)
            .map_err(|error| self.rejected(&format!("{error:#}")))?;
        if let RevocationStatus::Revoked(_) = valid.revocation_status() {
            return Err(refuse(
                "has been revoked".to_owned(),
                "sign with another key; `shipway key generate` makes one",
            ));
        }
        let own_expiry = valid.primary_key().key_expiration_time();
        if valid.alive().is_err() {
            return Err(refuse(
                own_expiry.map_or("is not valid yet".to_owned(), |time| {
                    format!("expired on {}", day(time))
                }),
                &extend,
            ));
        }
        let capable = || valid.keys().for_signing();
        let mut usable: Vec<_> = capable().supported().alive().revoked(false).collect();
        usable.sort_by_key(|key| (!key.primary(), std::cmp::Reverse(key.key().creation_time())));
        if !usable.is_empty() {
            let expiry = |own: Option<SystemTime>| own.into_iter().chain(own_expiry).min();
            return Ok(usable
                .iter()
                .map(|key| SigningKey {
                    key: key.key().clone(),
                    expires: expiry(key.key_expiration_time()),
                })
                .collect());
        }
        Err(
            match capable()
                .revoked(false)
                .supported()
                .filter_map(|key| key.key_expiration_time())
                .max()
            {
                Some(time) => refuse(
                    format!("has a signing subkey, but it expired on {}", day(time)),
                    &extend,
                ),
                None if capable().revoked(true).next().is_some() => refuse(
                    "has only revoked signing subkeys".to_owned(),
                    "add one with `gpg --quick-add-key`",
                ),
                None if self.is_bound_by_sha1() => self.rejected(""),
                None => refuse(
                    "has no part that can sign with a supported algorithm".to_owned(),
                    "add an Ed25519 or RSA signing subkey with `gpg --quick-add-key`",
                ),
            },
        )
    }

    fn is_bound_by_sha1(&self) -> bool {
        let of_users = self.0.userids().flat_map(|user| user.self_signatures());
        let of_keys = self.0.keys().flat_map(|key| key.self_signatures());
        of_users
            .chain(of_keys)
            .any(|signature| signature.hash_algo() == HashAlgorithm::SHA1)
    }

    fn rejected(&self, cause: &str) -> Problem {
        let fingerprint = self.fingerprint();
        let key = self.0.primary_key().key();
        let cause = match key.mpis() {
            mpi::PublicKey::ECDSA { curve, .. } | mpi::PublicKey::EdDSA { curve, .. }
                if !curve.is_supported() =>
            {
                &format!("its curve, {curve}, is not supported")
            }
            _ if key.creation_time() > SystemTime::now() => &format!(
                "it was made on {}, which this machine's clock has not reached",
                day(key.creation_time())
            ),
            _ => cause,
        };
        match self.is_bound_by_sha1() {
            true => Problem::usage(format!(
                "the signing key {fingerprint} is bound by SHA-1 self-signatures, which are no \
                 longer safe"
            ))
            .hint(format!(
                "renew them with `gpg --cert-digest-algo SHA256 --quick-set-expire {fingerprint} \
                 2y`, repeat that with '*' at the end for subkeys, and export the key again"
            )),
            false => Problem::usage(format!(
                "the signing key {fingerprint} is not acceptable: {cause}"
            ))
            .hint("sign with another key; `shipway key generate` makes one"),
        }
    }

    /// Checks a detached signature, and gives the fingerprint of the key or subkey that made it.
    pub fn verify(&self, data: &[u8], signature: &[u8]) -> Result<String, String> {
        let verify = || {
            let mut verifier = DetachedVerifierBuilder::from_bytes(signature)?.with_policy(
                &POLICY,
                None,
                Judge {
                    cert: &self.0,
                    signer: None,
                },
            )?;
            verifier.verify_bytes(data)?;
            Ok(verifier.into_helper().signer)
        };
        let signer: sequoia_openpgp::Result<_> = verify();
        signer
            .map_err(|error| format!("{error:#}"))?
            .unwrap_or(Err("there is no signature".to_owned()))
            .map(|signer| signer.to_hex())
    }

    /// Checks that the key or subkey `signer` is still valid. Gives a warning if it soon will not be.
    pub fn check_still_valid(&self, signer: &str) -> Result<Option<String>> {
        let keys = self.signing_keys()?;
        let key = keys
            .iter()
            .find(|key| key.key.fingerprint().to_hex() == signer)
            .ok_or_else(|| {
                Problem::failed(format!(
                    "the subkey {signer}, which signed this build, has expired or been revoked"
                ))
                .hint("extend it, or build again")
            })?;
        Ok(self.expiry_warning(key.expires))
    }

    pub(super) fn expiry_warning(&self, expires: Option<SystemTime>) -> Option<String> {
        let time = expires.filter(|&time| time < SystemTime::now() + EXPIRY_WARNING)?;
        Some(format!(
            "the signing key {} expires on {}; builds cannot be promoted after that",
            self.fingerprint(),
            day(time)
        ))
    }
}

fn day(time: SystemTime) -> String {
    jiff::Timestamp::try_from(time)
        .unwrap_or_default()
        .strftime("%Y-%m-%d")
        .to_string()
}

struct Judge<'c> {
    cert: &'c Cert,
    signer: Option<Result<Fingerprint, String>>,
}

impl VerificationHelper for Judge<'_> {
    fn get_certs(&mut self, _: &[KeyHandle]) -> sequoia_openpgp::Result<Vec<Cert>> {
        Ok(vec![self.cert.clone()])
    }

    fn check(&mut self, structure: MessageStructure) -> sequoia_openpgp::Result<()> {
        for layer in structure {
            if let MessageLayer::SignatureGroup { results } = layer {
                let verdicts = results.into_iter().map(|result| {
                    result
                        .map(|good| good.ka.key().fingerprint())
                        .map_err(|error| error.to_string())
                });
                self.signer = verdicts.min_by_key(Result::is_err);
            }
        }
        Ok(())
    }
}
