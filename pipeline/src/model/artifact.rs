//! The record of a file that a run has saved.

use serde::{Deserialize, Serialize};

use crate::model::candidate::CANDIDATE_FOLDER;
use crate::support::names::{Digest, InnerPath};
use crate::{Problem, Result};

/// The folder for files that steps save with a run, such as reports, by stage and job.
const KEPT_FOLDER: &str = "_reports";

/// Returns whether `path` is in a folder that is reserved for Shipway's own artifacts.
pub(crate) fn is_reserved(path: &InnerPath) -> bool {
    matches!(path.split('/').next(), Some(CANDIDATE_FOLDER | KEPT_FOLDER))
}

pub(crate) fn kept_path(stage: &str, job: &str, name: &str) -> Result<InnerPath> {
    format!(
        "{KEPT_FOLDER}/{stage}/{}/{name}",
        crate::support::names::slug(job)
    )
    .parse()
    .map_err(Problem::failed)
}

/// A saved file, link or empty folder. Its fields are a released format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Artifact {
    pub path: InnerPath,
    /// Empty for the files of the candidate itself.
    pub stage: String,
    /// Empty for a stage's provenance.
    pub job: String,
    pub content: Content,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Content {
    File {
        sha256: Digest,
        size: u64,
        mode: u32,
    },
    Link {
        target: String,
    },
    /// Only empty folders are recorded.
    Folder,
}

impl Artifact {
    pub fn file(&self) -> Option<(&Digest, u64)> {
        match &self.content {
            Content::File { sha256, size, .. } => Some((sha256, *size)),
            _ => None,
        }
    }

    /// Returns the name that a step saved it under, if it is a step's own file.
    pub fn kept_as(&self) -> Option<&str> {
        self.path
            .strip_prefix(KEPT_FOLDER)?
            .strip_prefix('/')?
            .splitn(3, '/')
            .nth(2)
    }

    pub fn is_provenance(&self) -> bool {
        !self.stage.is_empty() && self.job.is_empty()
    }
}
