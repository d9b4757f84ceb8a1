//! The layout of a Maven repository.

use std::collections::{BTreeMap, BTreeSet};

use md5::Md5;
use sha1::Sha1;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::support::parallel;
use shipway_pipeline::{Problem, Result};

use super::files::File;

pub const METADATA: &str = "maven-metadata.xml";
pub const CHECKSUMS: [&str; 4] = ["md5", "sha1", "sha256", "sha512"];

/// One version of one artifact.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Coordinates {
    pub group: String,
    pub artifact: String,
    pub version: String,
}

impl Coordinates {
    /// Those of a file at `group/artifact/version/artifact-version…`.
    pub fn of(path: &str) -> Option<Self> {
        let [name, version, artifact, group] = path.rsplitn(4, '/').collect::<Vec<_>>()[..] else {
            return None;
        };
        let is_own = name.starts_with(&format!(
            "{artifact}-{}",
            version.trim_end_matches("-SNAPSHOT")
        ));
        is_own.then(|| Self {
            group: group.replace('/', "."),
            artifact: artifact.to_owned(),
            version: version.to_owned(),
        })
    }

    pub fn artifact_folder(&self) -> String {
        format!("{}/{}", self.group.replace('.', "/"), self.artifact)
    }

    /// The path of the file that ends in `ending`, such as `-sources.jar`.
    pub fn file(&self, ending: &str) -> String {
        format!(
            "{0}/{2}/{1}-{2}{ending}",
            self.artifact_folder(),
            self.artifact,
            self.version
        )
    }
}

impl std::fmt::Display for Coordinates {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.group, self.artifact, self.version)
    }
}

/// Whether a file is more than a build's own bookkeeping. Staged metadata would erase history.
fn is_published(path: &InnerPath) -> bool {
    let name = path.file_name();
    !name.starts_with("maven-metadata")
        && !matches!(name, "_remote.repositories" | "resolver-status.properties")
        && !path.split('/').any(|part| part == ".locks")
}

/// Whether a file is an artifact itself, and not a signature, checksum or bookkeeping.
pub fn is_signable(path: &InnerPath) -> bool {
    let ending = path.rsplit('.').next().unwrap_or_default();
    is_published(path)
        && ending != "asc"
        && !CHECKSUMS.contains(&ending)
        && !path.ends_with(".sigstore.json")
}

pub fn modules(files: &[File]) -> BTreeSet<Coordinates> {
    files
        .iter()
        .filter_map(|file| Coordinates::of(&file.path))
        .collect()
}

pub fn checksum(file: &File, kind: &str) -> Result<String> {
    let hash = match kind {
        "md5" => file.hash::<Md5>(),
        "sha1" => file.hash::<Sha1>(),
        "sha256" => file.hash::<sha2::Sha256>(),
        _ => file.hash::<sha2::Sha512>(),
    };
    hash.map(hex::encode)
}

/// The files to publish, with the checksums that Maven expects added where the build made none.
pub fn publishable(staged: &[File]) -> Result<Vec<File>> {
    let mut files: BTreeMap<&str, File> = staged
        .iter()
        .filter(|file| is_published(&file.path))
        .map(|file| (&*file.path, file.clone()))
        .collect();
    let artifacts = staged
        .iter()
        .filter(|file| is_signable(&file.path) && Coordinates::of(&file.path).is_some());
    let lacking: Vec<_> = artifacts
        .flat_map(|file| ["md5", "sha1"].map(|kind| (file, kind, format!("{}.{kind}", file.path))))
        .filter(|(.., path)| !files.contains_key(&**path))
        .collect();
    let made = parallel::try_map(&lacking, parallel::cores(), |(file, kind, path)| {
        Ok((
            &**path,
            File::made(path, checksum(file, kind)?.into_bytes())?,
        ))
    })?;
    files.extend(made);
    if files.is_empty() {
        return Err(
            Problem::failed("there is nothing to upload but Maven's own bookkeeping")
                .hint("point `from` at the folder that `mvn deploy` wrote"),
        );
    }
    Ok(files.into_values().collect())
}

/// A problem for each module that is not of the release's version.
pub fn other_versions(files: &[File], version: &str) -> Vec<Problem> {
    let other = modules(files).into_iter().filter(|module| {
        // A flavour such as `1.2.3-jre` is of the release; `1.2.34` is not.
        let flavour = module.version.strip_prefix(version);
        flavour.is_none_or(|rest| {
            rest.starts_with(|c: char| c.is_ascii_digit()) || rest.ends_with("-SNAPSHOT")
        })
    });
    other
        .map(|module| {
            Problem::failed(format!(
                "{module} does not have the release's version, {version}"
            ))
            .hint("have the build use the stamped version, and start from an empty staging folder")
        })
        .collect()
}
