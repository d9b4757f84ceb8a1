//! Signs with a secret key that is held in memory.

use std::io::Read;

use sequoia_openpgp::armor::Kind;
use sequoia_openpgp::cert::{CertBuilder, CipherSuite};
use sequoia_openpgp::crypto::{KeyPair, S2K};
use sequoia_openpgp::packet::key::SecretKeyMaterial;
use sequoia_openpgp::serialize::SerializeInto;
use sequoia_openpgp::serialize::stream::{self, Armorer, Message};
use sequoia_openpgp::types::{HashAlgorithm, KeyFlags, PublicKeyAlgorithm};
use shipway_pipeline::git::Identity;
use shipway_pipeline::step::releaser::Signer;
use shipway_pipeline::support::host::{ExposeSecret, SecretString};
use shipway_pipeline::{Context, Problem, Result};

use super::certificate::Certificate;

pub struct SecretKey {
    certificate: Certificate,
    pair: KeyPair,
    warning: Option<String>,
}

impl SecretKey {
    /// Picks a valid key that has its secret, calling `passphrase` only if that is locked.
    pub fn unlock(
        certificate: Certificate,
        passphrase: impl FnOnce(&str) -> Result<SecretString>,
    ) -> Result<Self> {
        let fingerprint = certificate.fingerprint();
        let keys = certificate.signing_keys()?;
        let Some(chosen) = keys.into_iter().find(|chosen| {
            chosen
                .key
                .optional_secret()
                .is_some_and(|secret| !is_stub(secret))
        }) else {
            return Err(Problem::usage(format!(
                "the key {fingerprint} has no secret for any part of it that may sign"
            ))
            .hint(
                "export it with `gpg --export-secret-keys`; for a smart card, set `release.sign: \
                 {gpg: KEY_ID}`",
            ));
        };
        let mut key = chosen
            .key
            .parts_into_secret()
            .bad_input("read the signing key")?;
        if !key.has_unencrypted_secret() {
            let wrong_passphrase = |_| {
                Problem::usage(format!(
                    "the passphrase does not unlock the signing key {fingerprint}"
                ))
                .hint("correct SHIPWAY_SIGNING_PASSPHRASE, or type it again")
            };
            key = key
                .decrypt_secret(&passphrase(&fingerprint)?.expose_secret().into())
                .map_err(wrong_passphrase)?;
        }
        Ok(Self {
            warning: certificate.expiry_warning(chosen.expires),
            certificate,
            pair: key.into_keypair().bad_input("read the signing key")?,
        })
    }
}

/// For a key that is offline or on a card, GnuPG exports a stub that no passphrase unlocks.
fn is_stub(secret: &SecretKeyMaterial) -> bool {
    match secret {
        SecretKeyMaterial::Encrypted(encrypted) => matches!(encrypted.s2k(), S2K::Private { .. }),
        SecretKeyMaterial::Unencrypted(_) => false,
    }
}

impl Signer for SecretKey {
    fn sign(&self, data: &mut (dyn Read + Send)) -> Result<String> {
        // The larger curves need a hash of their own size. For other keys, SHA-256 is the fastest.
        let hash = match self.pair.public().pk_algo() {
            PublicKeyAlgorithm::ECDSA | PublicKeyAlgorithm::Ed448 => HashAlgorithm::SHA512,
            _ => HashAlgorithm::SHA256,
        };
        let mut armored = Vec::new();
        let mut sign = || -> sequoia_openpgp::Result<()> {
            let message = Armorer::new(Message::new(&mut armored))
                .kind(Kind::Signature)
                .build()?;
            let mut message = stream::Signer::new(message, self.pair.clone())?
                .hash_algo(hash)?
                .detached()
                .build()?;
            std::io::copy(
                &mut std::io::BufReader::with_capacity(64 << 10, &mut *data),
                &mut message,
            )?;
            message.finalize()
        };
        sign().cannot("sign")?;
        String::from_utf8(armored).cannot("sign")
    }

    fn fingerprint(&self) -> String {
        self.certificate.fingerprint()
    }

    fn identity(&self) -> Option<Identity> {
        self.certificate.identity()
    }

    fn warning(&self) -> Option<String> {
        self.warning.clone()
    }
}

/// Generates an Ed25519 key in the version 4 format, which GnuPG reads. Returns the certificate and
/// the armored secret key.
pub fn generate(
    owner: &Identity,
    passphrase: Option<&SecretString>,
) -> Result<(Certificate, Vec<u8>)> {
    let (cert, _revocation) = CertBuilder::new()
        .set_cipher_suite(CipherSuite::Cv25519)
        .set_primary_key_flags(KeyFlags::empty().set_certification().set_signing())
        .set_validity_period(None)
        .set_password(passphrase.map(|passphrase| passphrase.expose_secret().into()))
        .add_userid(owner.to_string())
        .generate()
        .cannot("generate a key")?;
    let armored = cert.as_tsk().armored().to_vec().cannot("write the key")?;
    Ok((Certificate(cert), armored))
}
