//! The process's environment, user and secrets, as the engine's caller provides them.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

pub use secrecy::{ExposeSecret, SecretString};

use crate::support::mask::KnownSecrets;
use crate::support::names::{Name, Variable};
use crate::support::text::Text;
use crate::{Problem, Result};

/// Shipway's own keys and tokens, which no job gets.
pub const OWN_SECRETS: [&str; 7] = [
    "SHIPWAY_NATS_URL",
    "SHIPWAY_NOTIFY_SECRET",
    "SHIPWAY_NOTIFY_URL",
    "SHIPWAY_WEBHOOK_SECRET",
    "SHIPWAY_SIGNING_KEY",
    "SHIPWAY_SIGNING_PASSPHRASE",
    "SHIPWAY_TOKEN",
];

/// Asks a person for a secret without showing it.
pub type Prompt = fn(question: &str) -> Option<String>;

#[derive(Clone, Default)]
pub struct Host {
    pub env: BTreeMap<OsString, OsString>,
    /// `None` if there is no one to ask.
    pub prompt: Option<Prompt>,
    /// Secrets that take precedence over the environment. For each name, the first is used.
    pub given: Vec<GivenSecret>,
    /// The variables that jobs inherit, or `None` for all. A trailing `*` matches any suffix.
    pub inherited_env: Option<Vec<String>>,
    /// Who is acting, if that is not the user of this process.
    pub user: Option<String>,
    /// The secrets that are masked in the store and in all output.
    pub known_secrets: KnownSecrets,
}

/// A secret that a server has stored, or that a person has typed.
#[derive(Clone)]
pub struct GivenSecret {
    pub name: Variable,
    /// An error if a stored secret cannot be decrypted. That fails only the jobs that need it.
    pub value: Result<SecretString>,
    /// The pipelines that may use it, or `None` for all.
    pub pipelines: Option<Vec<Name>>,
}

/// The variables that jobs inherit from a server or an agent: paths, locale and proxies.
const ALLOW_LIST: &str = "PATH HOME USER LOGNAME SHELL LANG LC_* TZ TMPDIR XDG_* \
                          SOURCE_DATE_EPOCH SSL_CERT_FILE SSL_CERT_DIR HTTP_PROXY HTTPS_PROXY \
                          NO_PROXY http_proxy https_proxy no_proxy JAVA_HOME MAVEN_OPTS \
                          GRADLE_USER_HOME CARGO_HOME RUSTUP_HOME RUSTUP_TOOLCHAIN PYENV_ROOT \
                          VIRTUAL_ENV NVM_DIR GOPATH GOROOT";

impl Host {
    /// Returns a host for a server or an agent. It never prompts, and jobs inherit only the
    /// variables of the allow-list and `more`.
    #[must_use]
    pub fn unattended(&self, more: &[String]) -> Self {
        let allowed = ALLOW_LIST
            .split_whitespace()
            .map(str::to_owned)
            .chain(more.iter().cloned());
        Self {
            prompt: None,
            inherited_env: Some(allowed.collect()),
            ..self.clone()
        }
    }

    /// Returns a host for one server action or agent job. Its secrets are dropped with it.
    #[must_use]
    pub fn with_secrets(&self, given: Vec<GivenSecret>) -> Self {
        Self {
            given,
            known_secrets: KnownSecrets::default(),
            ..self.clone()
        }
    }

    /// Returns a variable's value, unless it is unset, empty or not UTF-8.
    pub fn var(&self, name: &str) -> Option<&str> {
        self.env
            .get(OsStr::new(name))?
            .to_str()
            .filter(|value| !value.is_empty())
    }

    /// Returns the secret in the variable `name`, or in the file that `{name}_FILE` names.
    pub fn secret(&self, name: &str) -> Result<Option<SecretString>> {
        if let Some(given) = self.given(name) {
            return given.value.clone().map(Some);
        }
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

    /// Whether [`secret`](Self::secret) would read a pipe or a device, which can be read only once.
    pub(crate) fn is_secret_piped(&self, name: &str) -> bool {
        self.var(&format!("{name}_FILE"))
            .and_then(|file| std::fs::metadata(file).ok())
            .is_some_and(|metadata| !metadata.is_file())
    }

    pub(crate) fn given(&self, name: &str) -> Option<&GivenSecret> {
        self.given.iter().find(|given| *given.name == *name)
    }

    pub(crate) fn is_inherited(&self, name: &str) -> bool {
        let matches = |allowed: &String| {
            allowed
                .strip_suffix('*')
                .map_or(allowed == name, |start| name.starts_with(start))
        };
        self.inherited_env
            .as_ref()
            .is_none_or(|allowed| allowed.iter().any(matches))
    }

    pub fn ask_secret(&self, what: &str) -> Option<SecretString> {
        let answer = self.prompt?(what)?;
        self.known_secrets.add(&answer);
        Some(answer.into())
    }

    /// Returns Shipway's folder in the user's data folder.
    pub fn data_folder(&self) -> Result<PathBuf> {
        self.user_folder("XDG_DATA_HOME", ".local/share")
    }

    pub fn cache_folder(&self) -> Result<PathBuf> {
        self.user_folder("XDG_CACHE_HOME", ".cache")
    }

    fn user_folder(&self, variable: &str, in_home: &str) -> Result<PathBuf> {
        let configured = self
            .var(variable)
            .map(PathBuf::from)
            .filter(|folder| folder.is_absolute());
        let folder = configured.or_else(|| {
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
    decode_secret(name, file, &bytes).map_err(|problem| problem.hint(hint))
}

/// Decodes the secret `name` from the bytes of `file`.
pub fn decode_secret(name: &str, file: &str, bytes: &[u8]) -> Result<String> {
    let text = Text::decode(file, bytes, None)?;
    if text.is_guessed() {
        return Err(Problem::usage(format!(
            "{file}, which holds the secret {name}, is not Unicode text"
        ))
        .hint("save it as UTF-8"));
    }
    // Editors and `echo` add a line end that is not part of the secret.
    let value = text.content.strip_suffix('\n').unwrap_or(&text.content);
    let value = value.strip_suffix('\r').unwrap_or(value);
    Ok(value.to_owned())
}
