//! Loads OpenPGP keys, signs with them and verifies signatures.

mod certificate;
mod gpg;
mod keyring;
mod secret;

pub use certificate::Certificate;
pub use keyring::Keyring;
