//! A decoded file that holds versions: a manifest, a lock file or a file that a rule names.

use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::text::{Text, line_at};
use shipway_pipeline::{Problem, Result};

use super::files::Files;

const MAX_MANIFEST: usize = 64 << 20;

pub struct Manifest {
    pub path: InnerPath,
    pub text: Text,
}

impl Manifest {
    pub fn read(files: &Files, path: &InnerPath) -> Result<Self> {
        if files.find(path).is_none() {
            return Err(
                Problem::usage(format!("the commit has no file {path} to stamp"))
                    .hint("commit it, or correct its path under `release`"),
            );
        }
        let bytes = files.read(path)?;
        if bytes.len() > MAX_MANIFEST {
            return Err(Problem::usage(format!(
                "{path} is larger than the limit of 64 MiB for a manifest"
            )));
        }
        let text = if path.ends_with(".xml") {
            crate::xml::decode(path, &bytes)?
        } else {
            Text::decode(path, &bytes, None)?
        };
        Ok(Self {
            path: path.clone(),
            text,
        })
    }

    pub fn content(&self) -> &str {
        &self.text.content
    }

    /// Returns a configuration error that points at the line of `offset`.
    pub fn problem(&self, offset: usize, message: impl Into<String>) -> Problem {
        Problem::usage(message).at(&self.path, line_at(self.content(), offset))
    }
}
