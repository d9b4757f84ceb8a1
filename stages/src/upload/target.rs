//! The interface between the `upload` step and a kind of registry.

use shipway_pipeline::Result;
use shipway_pipeline::definition::Value;
use shipway_pipeline::step::Phase;

use super::credentials::Credentials;
use super::files::File;
use super::findings::Findings;
use super::session::Session;

/// A kind of registry to publish to.
pub trait Target: std::fmt::Debug + Send + Sync {
    fn phase(&self) -> Phase {
        Phase::Upload
    }

    /// Whether what it uploads can still be dropped until the upload has finished.
    fn is_staged_until_done(&self) -> bool {
        false
    }

    /// The address to use when `url` is not set.
    fn default_url(&self) -> Option<&'static str> {
        None
    }

    /// Returns the value of the `Authorization` header.
    fn authorization(&self, credentials: &Credentials) -> Option<String> {
        credentials.standard_header()
    }

    /// Returns the target's own settings that may name a variable or a secret.
    fn values(&self) -> Vec<&Value> {
        Vec::new()
    }

    /// Checks the files and compares them with what the registry has. Changes nothing.
    fn review(&self, session: &Session, files: &[File], findings: &mut Findings) -> Result<()>;

    /// Uploads whatever the registry does not have yet, and returns a summary of the result.
    fn send(&self, session: &Session, files: &[File]) -> Result<String>;

    /// Makes a staged upload public.
    fn finalise(&self, _session: &Session) -> Result<()> {
        Ok(())
    }

    /// Drops a staged upload, and returns a description of it if there was one.
    ///
    /// `files` are the fetched files. They identify an upload that another machine staged.
    fn abandon(&self, _session: &Session, _files: &[File]) -> Result<Option<String>> {
        Ok(None)
    }
}
