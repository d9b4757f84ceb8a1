//! Validated strings: names, paths and ids that are checked when they are created.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

macro_rules! checked_text {
    ($(#[$doc:meta])* $name:ident, $check:expr) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        impl TryFrom<String> for $name {
            type Error = String;
            fn try_from(text: String) -> Result<Self, String> {
                let check: fn(String) -> Result<String, String> = $check;
                check(text).map(Self)
            }
        }

        impl FromStr for $name {
            type Err = String;
            fn from_str(text: &str) -> Result<Self, String> {
                text.to_owned().try_into()
            }
        }

        impl Deref for $name {
            type Target = str;
            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        impl schemars::JsonSchema for $name {
            fn inline_schema() -> bool {
                true
            }
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }
            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({"type": "string"})
            }
        }

        impl rusqlite::ToSql for $name {
            fn to_sql(&self) -> rusqlite::Result<rusqlite::types::ToSqlOutput<'_>> {
                self.0.to_sql()
            }
        }

        impl rusqlite::types::FromSql for $name {
            fn column_result(
                value: rusqlite::types::ValueRef<'_>,
            ) -> rusqlite::types::FromSqlResult<Self> {
                let parsed = value.as_str()?.parse();
                parsed.map_err(|error: String| rusqlite::types::FromSqlError::Other(error.into()))
            }
        }
    };
}

checked_text!(
    /// The name of a pipeline, stage or job.
    Name,
    |text| {
        let is_allowed = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
        let has_valid_start = text.starts_with(|c: char| c.is_alphanumeric() || c == '_');
        if text.len() <= 100 && has_valid_start && text.chars().all(is_allowed) {
            Ok(text)
        } else {
            Err(format!(
                "`{text}` is not a valid name; use up to 100 letters, digits, `-`, `_` and `.`, \
                 starting with a letter or digit"
            ))
        }
    }
);

checked_text!(
    /// The name of an environment variable, parameter or secret.
    Variable,
    |text| {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '_';
        if text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(is_allowed) {
            Ok(text)
        } else {
            Err(format!("`{text}` is not a valid variable name; use letters, digits and `_`"))
        }
    }
);

checked_text!(
    /// A path that stays inside the folder it is joined to. The folder itself is `.`.
    InnerPath,
    |text| {
        let parts: Vec<&str> = text.split('/').filter(|part| !matches!(*part, "" | ".")).collect();
        if text.is_empty() || text.contains('\0') {
            Err("a path cannot be empty or hold a NUL; write `.` for the workspace itself".into())
        } else if text.starts_with('/') || parts.contains(&"..") {
            Err(format!("`{text}` leads outside the workspace; use a relative path without `..`"))
        } else if parts.is_empty() {
            Ok(".".to_owned())
        } else {
            Ok(parts.join("/"))
        }
    }
);

checked_text!(
    /// A SHA-256 digest in hexadecimal.
    Digest,
    |text| hexadecimal(text, 64)
);

checked_text!(
    /// The id of a git commit, tree or tag.
    ObjectId,
    |text| hexadecimal(text, 40)
);

checked_text!(
    /// A run's id, which is the same in every store. Its number may differ between stores.
    RunId,
    |text| hexadecimal(text, 32)
);

fn hexadecimal(text: String, length: usize) -> Result<String, String> {
    let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    if text.len() == length && text.bytes().all(is_digit) {
        Ok(text)
    } else {
        Err(format!("`{text}` is not {length} hexadecimal digits"))
    }
}

/// Whether git accepts `name` as the name of a tag or branch, and cannot mistake it for an option.
pub fn is_ref_name(name: &str) -> bool {
    !name.starts_with('-')
        && !name.contains('\0')
        && git2::Reference::is_valid_name(&format!("refs/tags/{name}"))
}

/// Converts a name for use in an environment variable, such as `my-app` to `MY_APP`.
pub fn to_env_name(name: &str) -> String {
    name.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() {
                c.to_ascii_uppercase()
            } else {
                '_'
            }
        })
        .collect()
}

impl InnerPath {
    pub fn root() -> Self {
        Self(".".to_owned())
    }

    pub fn is_root(&self) -> bool {
        self.0 == "."
    }

    #[must_use]
    pub fn join(&self, other: &Self) -> Self {
        if self.is_root() {
            other.clone()
        } else if other.is_root() {
            self.clone()
        } else {
            Self(format!("{self}/{other}"))
        }
    }

    /// Returns this path relative to `folder`, if it is `folder` or is under it.
    pub fn under(&self, folder: &Self) -> Option<Self> {
        if folder.is_root() {
            return Some(self.clone());
        }
        match self.0.strip_prefix(&folder.0)? {
            "" => Some(Self::root()),
            rest => Some(Self(rest.strip_prefix('/')?.to_owned())),
        }
    }

    #[must_use]
    pub fn parent(&self) -> Self {
        self.rsplit_once('/')
            .map_or_else(Self::root, |(parent, _)| Self(parent.to_owned()))
    }

    pub fn file_name(&self) -> &str {
        self.rsplit('/').next().unwrap_or(self)
    }

    /// Returns the file system path of this path under `root`.
    pub fn within(&self, root: &std::path::Path) -> std::path::PathBuf {
        if self.is_root() {
            root.to_owned()
        } else {
            root.join(&self.0)
        }
    }
}

impl Default for InnerPath {
    fn default() -> Self {
        Self::root()
    }
}

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::from_hasher(<sha2::Sha256 as sha2::Digest>::new_with_prefix(bytes))
    }

    pub fn from_hasher(hasher: sha2::Sha256) -> Self {
        Self(hex::encode(sha2::Digest::finalize(hasher)))
    }

    pub fn short(&self) -> &str {
        &self.0[..12]
    }
}

impl ObjectId {
    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        Self(hex::encode(bytes))
    }

    pub fn short(&self) -> &str {
        &self.0[..7]
    }
}

impl RunId {
    pub fn random() -> Self {
        use std::hash::BuildHasher;
        // The standard library seeds this hasher from the system's random source.
        let bits = || std::hash::RandomState::new().hash_one(std::time::SystemTime::now());
        Self(format!("{:016x}{:016x}", bits(), bits()))
    }
}

/// Converts text to a part of a file name. Different texts get different names.
pub fn slug(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.');
    if text.len() <= 100 && text.chars().all(is_plain) && !text.starts_with('.') {
        return text.to_owned();
    }
    let words = text
        .split(|c| !is_plain(c) || c == '.')
        .filter(|word| !word.is_empty());
    let plain: String = words
        .collect::<Vec<_>>()
        .join("-")
        .chars()
        .take(60)
        .collect();
    format!("{plain}-{}", Digest::of(text).short())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_that_leaves_its_folder_is_refused() {
        for path in ["/etc", "../a", "a/../../b", ""] {
            assert!(path.parse::<InnerPath>().is_err(), "{path}");
        }
        assert_eq!(&*"./a//b/".parse::<InnerPath>().unwrap(), "a/b");
    }

    #[test]
    fn a_path_is_under_a_folder_only_at_a_slash() {
        let path = |text: &str| text.parse::<InnerPath>().unwrap();
        assert_eq!(path("dist/a").under(&path("dist")), Some(path("a")));
        assert_eq!(path("dist2/a").under(&path("dist")), None);
    }
}
