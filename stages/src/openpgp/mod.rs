//! All use of OpenPGP.

mod certificate;
mod gpg;
mod keyring;
mod secret;

pub use certificate::Certificate;
pub use keyring::Keyring;
