//! Release candidates and their versions.

use std::fmt;
use std::str::FromStr;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::commit::Identity;
use crate::model::source::Source;
use crate::support::names::{InnerPath, ObjectId, RunId};

/// The folder of the artifacts that Shipway makes itself.
pub const CANDIDATE_FOLDER: &str = "candidate";

/// The largest build number that npm, the strictest registry, can compare.
pub const MAX_BUILD: u64 = (1 << 53) - 1;

/// MAJOR.MINOR.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Line {
    pub major: u64,
    pub minor: u64,
}

/// MAJOR.MINOR.BUILD.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Version {
    pub line: Line,
    pub build: u64,
}

fn numbers<const N: usize>(text: &str) -> Option<[u64; N]> {
    // `parse` would accept a leading plus sign.
    if text.contains('+') {
        return None;
    }
    text.split('.')
        .map(|part| part.parse().ok())
        .collect::<Option<Vec<u64>>>()?
        .try_into()
        .ok()
}

impl TryFrom<String> for Line {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let wrong = || {
            format!(
                "`{text}` is not MAJOR.MINOR; give two numbers, such as 1.4, and the build number \
                 is added"
            )
        };
        numbers(&text)
            .map(|[major, minor]| Self { major, minor })
            .ok_or_else(wrong)
    }
}

impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let version = numbers(text).map(|[major, minor, build]| Self {
            line: Line { major, minor },
            build,
        });
        version.ok_or_else(|| format!("`{text}` is not MAJOR.MINOR.BUILD"))
    }
}

impl TryFrom<String> for Version {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Version> for String {
    fn from(version: Version) -> Self {
        version.to_string()
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.line, self.build)
    }
}

impl Version {
    /// Returns the version in `tag`, if the tag matches `template`.
    pub fn of_tag(template: &str, tag: &str) -> Option<Self> {
        let (prefix, suffix) = template.split_once("{version}")?;
        tag.strip_prefix(prefix)?.strip_suffix(suffix)?.parse().ok()
    }
}

/// Two commits and a tag, private until they are promoted. Its fields are a released format.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Candidate {
    /// The run that made it.
    pub run: RunId,
    pub name: String,
    pub version: Version,
    pub tag: String,
    pub tag_object: ObjectId,
    pub source: Source,
    /// The `Release` commit.
    pub revision: ObjectId,
    /// The `Prepare for next development iteration` commit.
    pub next: ObjectId,
    pub date: Timestamp,
    pub tagger: Identity,
    /// The fingerprint of the key that signed it.
    pub signed_by: Option<String>,
    pub recipe: Recipe,
}

/// The settings that a candidate was made with. Later edits to the definition do not affect them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recipe {
    pub tag: String,
    pub notes: Option<InnerPath>,
    pub notes_encoding: Option<String>,
    pub placeholders: Option<Vec<String>>,
    pub heading: Option<String>,
    pub manifests: Vec<InnerPath>,
    pub stamp: Vec<StampRule>,
}

// A file in which to write the version. A doc comment here would change the JSON Schema.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StampRule {
    /// The file.
    pub file: InnerPath,
    /// A regular expression whose first group is the version.
    pub regex: String,
}

/// A file that Shipway saves as an artifact itself.
pub type OwnFile = (String, Vec<u8>);
