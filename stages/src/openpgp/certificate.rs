//! A public key: checks that it may sign, and verifies its signatures.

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
const USE_ANOTHER_KEY: &str = "sign with another key; `shipway key generate` makes one";

#[derive(Debug, Clone)]
pub struct Certificate(pub(super) Cert);

/// A key or subkey that may sign today.
pub(super) struct SigningKey {
    pub key: Key<PublicParts, UnspecifiedRole>,
    pub expires: Option<SystemTime>,
}

impl Certificate {
    /// Parses the certificates in armored, binary or Base64 `bytes`. Errors name them as `origin`.
    pub fn parse_all(origin: &str, bytes: &[u8]) -> Result<Vec<Self>> {
        let parsed = parse_certificates(bytes).or_else(|| parse_mangled_text(origin, bytes));
        parsed.ok_or_else(|| {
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

    /// Returns the armored public key, without any secrets.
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
        let email = user.email().ok().flatten()?;
        let name = user.name().ok().flatten().unwrap_or(email);
        Some(Identity {
            name: name.to_owned(),
            email: email.to_owned(),
        })
    }

    /// Returns the keys that may sign now, or an error that explains why there are none.
    ///
    /// The primary key comes first, as Maven Central prefers it, and then the newest subkey.
    pub(super) fn signing_keys(&self) -> Result<Vec<SigningKey>> {
        let valid = self
            .0
            .with_policy(&POLICY, None)
            .map_err(|error| self.rejected_by_policy(&format!("{error:#}")))?;
        if let RevocationStatus::Revoked(_) = valid.revocation_status() {
            return Err(self.unusable("has been revoked").hint(USE_ANOTHER_KEY));
        }
        let primary_expiry = valid.primary_key().key_expiration_time();
        if valid.alive().is_err() {
            let reason = match primary_expiry {
                Some(time) => format!("expired on {}", format_date(time)),
                None => "is not valid yet".to_owned(),
            };
            return Err(self.unusable(&reason).hint(self.how_to_extend()));
        }
        let mut usable: Vec<_> = valid
            .keys()
            .for_signing()
            .supported()
            .alive()
            .revoked(false)
            .collect();
        if usable.is_empty() {
            return Err(self.no_usable_key(&valid));
        }
        usable.sort_by_key(|key| (!key.primary(), std::cmp::Reverse(key.key().creation_time())));
        Ok(usable
            .iter()
            .map(|key| SigningKey {
                key: key.key().clone(),
                expires: key
                    .key_expiration_time()
                    .into_iter()
                    .chain(primary_expiry)
                    .min(),
            })
            .collect())
    }

    /// Explains why a valid certificate has no key that may sign.
    fn no_usable_key(&self, valid: &ValidCert) -> Problem {
        let signing_keys = || valid.keys().for_signing();
        let last_expiry = signing_keys()
            .revoked(false)
            .supported()
            .filter_map(|key| key.key_expiration_time())
            .max();
        if let Some(time) = last_expiry {
            let reason = format!(
                "has a signing subkey, but it expired on {}",
                format_date(time)
            );
            self.unusable(&reason).hint(self.how_to_extend())
        } else if signing_keys().revoked(true).next().is_some() {
            self.unusable("has only revoked signing subkeys")
                .hint("add one with `gpg --quick-add-key`")
        } else if self.is_bound_by_sha1() {
            self.sha1_error()
        } else {
            self.unusable("has no part that can sign with a supported algorithm")
                .hint("add an Ed25519 or RSA signing subkey with `gpg --quick-add-key`")
        }
    }

    fn unusable(&self, reason: &str) -> Problem {
        Problem::usage(format!("the signing key {} {reason}", self.fingerprint()))
    }

    fn how_to_extend(&self) -> String {
        format!(
            "extend it with `gpg --quick-set-expire {0} 2y` and, for subkeys, `gpg \
             --quick-set-expire {0} 2y '*'`, then export it again",
            self.fingerprint()
        )
    }

    fn is_bound_by_sha1(&self) -> bool {
        let of_users = self.0.userids().flat_map(|user| user.self_signatures());
        let of_keys = self.0.keys().flat_map(|key| key.self_signatures());
        of_users
            .chain(of_keys)
            .any(|signature| signature.hash_algo() == HashAlgorithm::SHA1)
    }

    fn sha1_error(&self) -> Problem {
        let fingerprint = self.fingerprint();
        self.unusable("is bound by SHA-1 self-signatures, which are no longer safe")
            .hint(format!(
                "renew them with `gpg --cert-digest-algo SHA256 --quick-set-expire {fingerprint} \
                 2y`, repeat that with '*' at the end for subkeys, and export the key again"
            ))
    }

    /// Explains why the policy rejects the certificate. The library's `cause` is the last resort.
    fn rejected_by_policy(&self, cause: &str) -> Problem {
        if self.is_bound_by_sha1() {
            return self.sha1_error();
        }
        let key = self.0.primary_key().key();
        let cause = match key.mpis() {
            mpi::PublicKey::ECDSA { curve, .. } | mpi::PublicKey::EdDSA { curve, .. }
                if !curve.is_supported() =>
            {
                &format!("its curve, {curve}, is not supported")
            }
            _ if key.creation_time() > SystemTime::now() => &format!(
                "it was made on {}, which this machine's clock has not reached",
                format_date(key.creation_time())
            ),
            _ => cause,
        };
        self.unusable(&format!("is not acceptable: {cause}"))
            .hint(USE_ANOTHER_KEY)
    }

    /// Checks a detached signature, and returns the fingerprint of the key or subkey that made it.
    pub fn verify(&self, data: &[u8], signature: &[u8]) -> Result<String, String> {
        let verify = || -> sequoia_openpgp::Result<_> {
            let recorder = SignerRecorder {
                cert: &self.0,
                signer: None,
            };
            let mut verifier = DetachedVerifierBuilder::from_bytes(signature)?
                .with_policy(&POLICY, None, recorder)?;
            verifier.verify_bytes(data)?;
            Ok(verifier.into_helper().signer)
        };
        match verify() {
            Ok(Some(signer)) => Ok(signer?.to_hex()),
            Ok(None) => Err("there is no signature".to_owned()),
            Err(error) => Err(format!("{error:#}")),
        }
    }

    /// Checks that the key or subkey `signer` is still valid. Returns a warning if it expires soon.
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
            format_date(time)
        ))
    }
}

/// Returns `None` unless `bytes` holds at least one certificate, and all of them are valid.
fn parse_certificates(bytes: &[u8]) -> Option<Vec<Certificate>> {
    let mut certificates = Vec::new();
    for cert in CertParser::from_bytes(bytes).ok()? {
        certificates.push(Certificate(cert.ok()?));
    }
    (!certificates.is_empty()).then_some(certificates)
}

/// Parses a key as CI settings often hold it: indented, with literal `\n`, or in Base64.
fn parse_mangled_text(origin: &str, bytes: &[u8]) -> Option<Vec<Certificate>> {
    let text = Text::decode(origin, bytes, None).ok()?;
    let text = text.content.replace("\\n", "\n");
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    if let Some(certificates) = parse_certificates(lines.join("\n").as_bytes()) {
        return Some(certificates);
    }
    let decoded = base64::engine::general_purpose::STANDARD.decode(lines.concat());
    parse_certificates(&decoded.ok()?)
}

fn format_date(time: SystemTime) -> String {
    jiff::Timestamp::try_from(time)
        .unwrap_or_default()
        .strftime("%Y-%m-%d")
        .to_string()
}

/// Records who made a good signature, or else why the first signature is bad.
struct SignerRecorder<'c> {
    cert: &'c Cert,
    signer: Option<Result<Fingerprint, String>>,
}

impl VerificationHelper for SignerRecorder<'_> {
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
