//! Reads npm tarballs.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use shipway_pipeline::{Context, Problem, Result};

use crate::upload::archive;
use crate::upload::files::{self, File};

pub struct Package<'f> {
    pub file: &'f File,
    /// The packaged `package.json`.
    pub manifest: Value,
    pub name: String,
    pub version: String,
    pub integrity: String,
    pub shasum: String,
}

impl<'f> Package<'f> {
    pub fn read_all(files: &'f [File]) -> Result<Vec<Self>> {
        files::with_suffix(files, &[".tgz"])?
            .into_iter()
            .map(Self::read)
            .collect()
    }

    fn read(file: &'f File) -> Result<Self> {
        let manifest: Value = serde_json::from_str(&archive::top_level(file, "package.json")?)
            .bad_input(format_args!("read the package.json of {}", file.path))?;
        let field = |key: &str| {
            manifest[key].as_str().map(str::to_owned).ok_or_else(|| {
                Problem::failed(format!("the package.json of {} has no {key}", file.path))
            })
        };
        let integrity = format!("sha512-{}", STANDARD.encode(file.hash::<sha2::Sha512>()?));
        let shasum = hex::encode(file.hash::<sha1::Sha1>()?);
        Ok(Self {
            file,
            name: field("name")?,
            version: field("version")?,
            integrity,
            shasum,
            manifest,
        })
    }

    /// Returns `NAME@VERSION`.
    pub fn id(&self) -> String {
        format!("{}@{}", self.name, self.version)
    }
}
