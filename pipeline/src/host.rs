//! What the engine may know of the machine and the person at it. Its caller fills this in.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

pub use secrecy::{ExposeSecret, SecretString};

use crate::text::Text;
use crate::{Problem, Result};

/// Asks a person for a secret without showing it.
pub type Prompt = fn(question: &str) -> Option<String>;

#[derive(Clone, Default)]
pub struct Host {
    pub env: BTreeMap<OsString, OsString>,
    /// `None` where no one can be asked.
    pub prompt: Option<Prompt>,
}

impl Host {
    /// A variable that is set to something.
    pub fn var(&self, name: &str) -> Option<&str> {
        self.env
            .get(OsStr::new(name))?
            .to_str()
            .filter(|value| !value.is_empty())
    }

    /// The secret in the variable `name`, or in the file that `{name}_FILE` names.
    pub fn secret(&self, name: &str) -> Result<Option<SecretString>> {
        let variable = self.env.get(OsStr::new(name));
        let value = match (variable, self.var(&format!("{name}_FILE"))) {
            (Some(value), file) if !value.is_empty() || file.is_none() => {
                let not_text = || {
                    Problem::usage(format!("the secret {name} is not UTF-8 text"))
                        .hint("encode it as base64")
                };
                value.to_str().ok_or_else(not_text)?.to_owned()
            }
            (_, Some(file)) => read_secret_file(name, file)?,
            (_, None) => return Ok(None),
        };
        Ok(Some(value.into()))
    }

    pub fn ask_secret(&self, what: &str) -> Option<SecretString> {
        self.prompt?(what).map(SecretString::from)
    }

    /// Shipway's folder among the user's lasting data.
    pub fn data_folder(&self) -> Result<PathBuf> {
        self.user_folder("XDG_DATA_HOME", ".local/share")
    }

    pub fn cache_folder(&self) -> Result<PathBuf> {
        self.user_folder("XDG_CACHE_HOME", ".cache")
    }

    fn user_folder(&self, variable: &str, in_home: &str) -> Result<PathBuf> {
        let named = self
            .var(variable)
            .map(PathBuf::from)
            .filter(|folder| folder.is_absolute());
        let folder = named.or_else(|| {
            self.var("HOME")
                .map(|home| PathBuf::from(home).join(in_home))
        });
        let no_home = || {
            Problem::usage("cannot find the home folder").hint(format!("set HOME or {variable}"))
        };
        Ok(folder.ok_or_else(no_home)?.join("shipway"))
    }
}

fn read_secret_file(name: &str, file: &str) -> Result<String> {
    let hint = format!("point {name}_FILE at a readable UTF-8 file");
    let bytes = std::fs::read(file).map_err(|error| {
        Problem::usage(format!(
            "cannot read the secret {name} from {file}: {error}"
        ))
        .hint(&hint)
    })?;
    let text = Text::decode(file, &bytes, None)?;
    if text.is_guessed() {
        return Err(Problem::usage(format!(
            "{file}, which holds the secret {name}, is not Unicode text"
        ))
        .hint(hint));
    }
    // Editors and `echo` add a line end that is no part of the secret.
    let value = text
        .content
        .strip_suffix('\n')
        .map_or(&*text.content, |rest| {
            rest.strip_suffix('\r').unwrap_or(rest)
        });
    Ok(value.to_owned())
}
