//! Making, hashing and checking tokens and passwords. All cryptography is `ring`'s.

use std::num::NonZeroU32;

use ring::rand::{SecureRandom, SystemRandom};
use ring::{hmac, pbkdf2};
use shipway_pipeline::support::names::Digest;
use shipway_pipeline::{Problem, Result};

const ITERATIONS: NonZeroU32 = NonZeroU32::new(600_000).unwrap();

pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new()
        .fill(&mut bytes)
        .map_err(|_| Problem::infrastructure("the system's random number generator failed"))?;
    Ok(bytes)
}

/// Returns 256 random bits, in hex.
pub fn random_token() -> Result<String> {
    random::<32>().map(hex::encode)
}

/// Returns the hash under which a random token is stored. It needs no salt and no slow hash.
pub fn fingerprint(token: &str) -> Digest {
    Digest::of(token)
}

/// Returns `pbkdf2-sha256$ITERATIONS$SALT$HASH`.
pub fn hash_password(password: &str) -> Result<String> {
    let salt = random::<16>()?;
    let mut hash = [0; 32];
    pbkdf2::derive(
        pbkdf2::PBKDF2_HMAC_SHA256,
        ITERATIONS,
        &salt,
        password.as_bytes(),
        &mut hash,
    );
    Ok(format!(
        "pbkdf2-sha256${ITERATIONS}${}${}",
        hex::encode(salt),
        hex::encode(hash)
    ))
}

/// Takes as long without a stored hash, so that timing does not reveal which names exist.
pub fn is_password(password: &str, stored: Option<&str>) -> bool {
    let parts = stored.and_then(|stored| match stored.split('$').collect::<Vec<_>>()[..] {
        ["pbkdf2-sha256", iterations, salt, hash] => Some((
            iterations.parse().ok()?,
            hex::decode(salt).ok()?,
            hex::decode(hash).ok()?,
        )),
        _ => None,
    });
    let (iterations, salt, hash) = parts
        .clone()
        .unwrap_or((ITERATIONS, Vec::new(), vec![0; 32]));
    pbkdf2::verify(
        pbkdf2::PBKDF2_HMAC_SHA256,
        iterations,
        &salt,
        password.as_bytes(),
        &hash,
    )
    .is_ok()
        && parts.is_some()
}

/// HMAC-SHA256.
pub fn sign(key: &[u8], message: &[u8]) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message)
        .as_ref()
        .to_vec()
}

/// Compares in constant time.
pub fn is_signed(key: &[u8], message: &[u8], signature: &[u8]) -> bool {
    hmac::verify(&hmac::Key::new(hmac::HMAC_SHA256, key), message, signature).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_matches_only_its_own_password() {
        let stored = hash_password("correct horse").unwrap();
        assert!(is_password("correct horse", Some(&stored)));
        assert!(!is_password("correct horse ", Some(&stored)) && !is_password("", None));
        assert_ne!(stored, hash_password("correct horse").unwrap());
    }
}
