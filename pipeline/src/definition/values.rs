//! Small values with a syntax of their own: patterns, durations, sizes and references.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use globset::{GlobBuilder, GlobMatcher};
use schemars::JsonSchema;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::support::names::{InnerPath, Variable};
use crate::support::yaml::{Either, Scalar};

/// A path or glob. It also covers everything under what it matches.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct Pattern {
    text: InnerPath,
    base: InnerPath,
    glob: Option<GlobMatcher>,
}

impl Pattern {
    /// Returns the part before the first wildcard. Every match is at or under it.
    pub fn base(&self) -> &InnerPath {
        &self.base
    }

    pub fn is_glob(&self) -> bool {
        self.glob.is_some()
    }

    pub fn covers(&self, path: &InnerPath) -> bool {
        // A real name, such as `[id]`, can look like a glob.
        if path.under(&self.text).is_some() {
            return true;
        }
        let Some(glob) = &self.glob else {
            return false;
        };
        let folders = path.match_indices('/').map(|(at, _)| &path[..at]);
        folders.chain([&**path]).any(|part| glob.is_match(part))
    }

    /// Whether it certainly covers every path in `folder`.
    pub fn covers_all_in(&self, folder: &InnerPath) -> bool {
        // Only a wildcard for any name matches both of these.
        let covers_name = |name: &str| {
            name.parse()
                .is_ok_and(|name| self.covers(&folder.join(&name)))
        };
        covers_name("\u{1}") && covers_name("\u{2}\u{2}")
    }

    /// Whether some path in `folder` could be covered.
    pub fn may_cover_some_in(&self, folder: &InnerPath) -> bool {
        let reaches_below = |rest: InnerPath| {
            let levels = rest.split('/').count();
            self.is_glob() && self.depth().is_none_or(|depth| depth > levels)
        };
        self.covers(folder)
            || self.base.under(folder).is_some()
            || folder.under(&self.base).is_some_and(reaches_below)
    }

    /// Whether it certainly covers everything that `other` covers.
    pub fn includes(&self, other: &Self) -> bool {
        self.text == other.text
            || (other.is_glob() && self.covers_all_in(&other.base))
            || (!other.base.is_root() && self.covers(&other.base))
    }

    /// Returns the maximum depth of a match below its base, if there is one.
    pub fn depth(&self) -> Option<usize> {
        let below = self.text.under(&self.base)?;
        (!below.contains("**")).then(|| below.split('/').count())
    }
}

impl From<InnerPath> for Pattern {
    fn from(path: InnerPath) -> Self {
        Self {
            text: path.clone(),
            base: path,
            glob: None,
        }
    }
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let text: InnerPath = text.try_into()?;
        let Some(wildcard) = text.find(['*', '?', '[', '{']) else {
            return Ok(text.into());
        };
        let glob = GlobBuilder::new(&text).literal_separator(true).build();
        let glob =
            glob.map_err(|error| format!("`{text}` is not a valid glob: {}", error.kind()))?;
        let base = text[..wildcard]
            .rsplit_once('/')
            .map_or(".", |(base, _)| base)
            .parse()?;
        Ok(Self {
            text,
            base,
            glob: Some(glob.compile_matcher()),
        })
    }
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.to_owned().try_into()
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

impl Serialize for Pattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.text.serialize(serializer)
    }
}

/// Serializes patterns of which some may be literal paths that look like globs, such as `[id]`.
pub(crate) mod exact_patterns {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{InnerPath, Pattern};

    #[derive(Serialize, Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Tagged {
        Path(InnerPath),
        Glob(Pattern),
    }

    pub fn serialize<S: Serializer>(
        patterns: &[Pattern],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(patterns.iter().map(|pattern| {
            if pattern.is_glob() {
                Tagged::Glob(pattern.clone())
            } else {
                Tagged::Path(pattern.text.clone())
            }
        }))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Pattern>, D::Error> {
        let tagged = Vec::<Tagged>::deserialize(deserializer)?;
        let patterns = tagged.into_iter().map(|tagged| match tagged {
            Tagged::Path(path) => path.into(),
            Tagged::Glob(pattern) => pattern,
        });
        Ok(patterns.collect())
    }
}

/// A length of time, such as `90s`, `30m` or `90d`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct Span(pub Duration);

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const CENTURY: Duration = Duration::from_secs(100 * 366 * 86_400);
        let span = humantime::parse_duration(text)
            .ok()
            .filter(|span| *span <= CENTURY);
        span.map(Self).ok_or_else(|| {
            format!(
                "`{text}` is not a length of time; give a number and a unit, such as 90s, 30m, 2h \
                 or 90d"
            )
        })
    }
}

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration(self.0).fmt(f)
    }
}

/// A number of bytes, such as `500MB` or `10GiB`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "Scalar", inline)]
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let size = text.parse::<bytesize::ByteSize>().map(|size| Self(size.0));
        size.map_err(|_| {
            format!("`{text}` is not a size; give a number and a unit, such as 500MB or 10GB")
        })
    }
}

impl TryFrom<String> for Size {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&bytesize::ByteSize(self.0).display().si().to_string())
    }
}

/// Text, or `{env: NAME}` or `{secret: NAME}` for a value that is looked up when it is needed.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "Either<String, Reference>")]
#[schemars(with = "Either<Scalar, Reference>")]
pub enum Value {
    Text(String),
    Env(Variable),
    Secret(Variable),
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "text, `{env: NAME}` or `{secret: NAME}`"
)]
struct Reference {
    /// The environment variable or parameter that holds the value.
    env: Option<Variable>,
    /// The secret that holds the value.
    secret: Option<Variable>,
}

impl TryFrom<Either<String, Reference>> for Value {
    type Error = &'static str;

    fn try_from(value: Either<String, Reference>) -> Result<Self, Self::Error> {
        match value {
            Either::Short(text) => Ok(Self::Text(text)),
            Either::Long(Reference {
                env: Some(name),
                secret: None,
            }) => Ok(Self::Env(name)),
            Either::Long(Reference {
                env: None,
                secret: Some(name),
            }) => Ok(Self::Secret(name)),
            Either::Long(_) => {
                Err("a value has one source; write `{env: NAME}` or `{secret: NAME}`")
            }
        }
    }
}

impl Serialize for Value {
    /// Writes the same form as `pipeline.yaml` has.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (source, name) = match self {
            Self::Text(text) => return serializer.serialize_str(text),
            Self::Env(name) => ("env", name),
            Self::Secret(name) => ("secret", name),
        };
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(source, name)?;
        map.end()
    }
}

impl Value {
    pub fn secret(&self) -> Option<&Variable> {
        match self {
            Self::Secret(name) => Some(name),
            _ => None,
        }
    }
}
