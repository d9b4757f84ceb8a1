//! The service through which steps and the releaser sign.

use std::io::Read;

use crate::Result;
use crate::git::Identity;

/// Makes detached OpenPGP signatures. Steps get this service, and never the key.
pub trait Signer: Send + Sync {
    fn sign(&self, data: &mut (dyn Read + Send)) -> Result<String>;
    fn fingerprint(&self) -> String;
    fn identity(&self) -> Option<Identity>;
    /// Returns something about the key that its owner should know, such as that it expires soon.
    fn warning(&self) -> Option<String>;
}
