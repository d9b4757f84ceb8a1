//! Looks up secrets, registers them for masking, and limits which pipelines and jobs get them.

use std::collections::BTreeMap;
use std::sync::Arc;

use secrecy::{ExposeSecret, SecretString};

use crate::definition::{Definition, Variables};
use crate::support::host::Host;
pub use crate::support::host::OWN_SECRETS;
use crate::support::mask::{KnownSecrets, LONG_SECRET, Masker, SHORTEST_PART, url_password};
use crate::support::names::{Name, Variable};
use crate::{Problem, Result};

/// The secrets of one command.
pub struct Secrets {
    values: BTreeMap<Variable, SecretString>,
    /// For each restricted secret, the pipelines that may use it.
    scopes: BTreeMap<Variable, Vec<Name>>,
    /// Whether the secrets come from a server. This changes the hint for a missing one.
    is_served: bool,
    /// Every secret of the definition, found or not.
    declared: Vec<Variable>,
    pub masker: Arc<Masker>,
    known: KnownSecrets,
    /// An error for each secret that is needed and not available.
    pub missing: Vec<Problem>,
    pub warnings: Vec<String>,
}

impl Secrets {
    /// Gathers the secrets of `definition`, prompting for the `needed` ones that are not set.
    ///
    /// Those that are set but not needed are gathered too, so that they are masked.
    pub fn gather(definition: &Definition, needed: &[Variable], host: &Host) -> Result<Self> {
        let declared = definition.secrets();
        let is_served = host.inherited_env.is_some();
        let mut values = BTreeMap::new();
        let mut missing = Vec::new();
        let mut warnings = Vec::new();
        for name in &declared {
            let is_needed = needed.contains(name);
            let found = match host.secret(name) {
                Ok(None) if is_needed => Ok(host.ask_secret(name)),
                found => found,
            };
            match found {
                Ok(Some(value)) => {
                    if is_needed {
                        warnings.extend(warning(name, value.expose_secret()));
                    }
                    values.insert(name.clone(), value);
                }
                _ if !is_needed => {}
                Ok(None) => missing.push(not_set(name, is_served)),
                Err(problem) => missing.push(problem),
            }
        }
        for value in values.values() {
            host.known_secrets.add(value.expose_secret());
        }
        learn_undeclared(Some(definition), host);
        if values
            .values()
            .map(ExposeSecret::expose_secret)
            .any(|value| value.len() >= LONG_SECRET && definition.text.contains(value))
        {
            warnings.push(format!(
                "{} holds the value of a secret, and is stored as it is with each run; remove the \
                 value, and replace the secret",
                definition.file
            ));
        }
        let scopes = declared
            .iter()
            .filter_map(|name| Some((name.clone(), host.given(name)?.pipelines.clone()?)));
        Ok(Self {
            values,
            scopes: scopes.collect(),
            is_served,
            declared,
            masker: host.known_secrets.masker()?,
            known: host.known_secrets.clone(),
            missing,
            warnings,
        })
    }

    /// Fails if a needed secret is missing, naming all that are.
    pub fn complete(self) -> Result<Self> {
        let Some(first) = self.missing.first() else {
            return Ok(self);
        };
        let messages: Vec<&str> = self
            .missing
            .iter()
            .map(|problem| problem.message.as_str())
            .collect();
        Err(Problem {
            message: messages.join("; "),
            ..first.clone()
        })
    }

    /// Records the secret `name` as missing if `pipeline` may not use it.
    pub(crate) fn require(&mut self, name: &Variable, pipeline: &Name) {
        let problem = self.check_scope(name, pipeline).err();
        self.missing
            .extend(problem.filter(|problem| !self.missing.contains(problem)));
    }

    /// If the secret `name` is missing, adds to its error that the downstream `pipeline` needs it.
    pub(crate) fn attribute(&mut self, name: &Variable, pipeline: &Name) {
        let plain = not_set(name, self.is_served);
        for problem in self.missing.iter_mut().filter(|problem| **problem == plain) {
            problem.message += &format!(", and `{pipeline}` follows and needs it");
        }
    }

    fn check_scope(&self, name: &Variable, pipeline: &Name) -> Result<()> {
        match self.scopes.get(name) {
            Some(allowed) if !allowed.contains(pipeline) => Err(Problem::usage(format!(
                "the secret {name} is not for the pipeline `{pipeline}`"
            ))
            .hint(format!(
                "an admin can store it again, with `--pipeline {},{pipeline}`",
                allowed.join(",")
            ))),
            _ => Ok(()),
        }
    }

    pub fn get(&self, name: &Variable, pipeline: &Name) -> Result<&str> {
        self.check_scope(name, pipeline)?;
        self.values
            .get(name)
            .map(ExposeSecret::expose_secret)
            .ok_or_else(|| not_set(name, self.is_served))
    }

    /// Returns the name of every secret in the definition, whether or not it is set.
    pub(crate) fn declared(&self) -> &[Variable] {
        &self.declared
    }

    /// Refuses parameters that hold a secret, since parameters are stored as they are.
    pub fn refuse_in(&self, params: &Variables) -> Result<()> {
        let is_secret = |value: &String| {
            self.known.has_long_secret(value)
                || self.values.values().any(|secret| {
                    secret.expose_secret().len() >= SHORTEST_PART
                        && value.contains(secret.expose_secret())
                })
        };
        match params.iter().find(|(_, value)| is_secret(value)) {
            Some((name, _)) => Err(Problem::usage(format!(
                "the parameter {name} holds a secret, and parameters are kept in history"
            ))
            .hint("list it under the job's `secrets` instead")),
            None => Ok(()),
        }
    }
}

/// Registers for masking every secret that `host` has for `definition`, without prompting.
///
/// This is for commands that only show things. A secret in a pipe is left unread, because it can be
/// read only once.
pub fn learn(definition: Option<&Definition>, host: &Host) {
    let declared = definition.map(Definition::secrets).unwrap_or_default();
    let given = host.given.iter().map(|given| &given.name);
    for name in declared.iter().chain(given) {
        if let Some(value) = read_unless_piped(name, host) {
            host.known_secrets.add(value.expose_secret());
        }
    }
    learn_undeclared(definition, host);
}

/// Registers the password or token in `url`, so that it is also masked outside the URL.
pub fn learn_url(url: &str, known: &KnownSecrets) {
    if let Some(password) = url_password(url)
        && password.len() >= LONG_SECRET
    {
        known.add(password);
    }
}

/// Registers Shipway's own keys and tokens, and the credentials in the definition's URLs.
fn learn_undeclared(definition: Option<&Definition>, host: &Host) {
    for name in OWN_SECRETS {
        let Some(value) = read_unless_piped(name, host) else {
            continue;
        };
        let value = value.expose_secret();
        // The broker's address and a key's file name stay visible, because messages need them.
        if name == "SHIPWAY_NATS_URL" {
            learn_url(value, &host.known_secrets);
        } else if !std::path::Path::new(value).exists() {
            host.known_secrets.add(value);
        }
    }
    let pipelines = definition.iter().flat_map(|found| &found.pipelines);
    for source in pipelines.flat_map(|pipeline| &pipeline.sources) {
        if let Some(url) = &source.url {
            learn_url(url, &host.known_secrets);
        }
    }
}

fn read_unless_piped(name: &str, host: &Host) -> Option<SecretString> {
    if host.is_secret_piped(name) {
        return None;
    }
    host.secret(name).ok().flatten()
}

fn not_set(name: &str, is_served: bool) -> Problem {
    let hint = if is_served {
        format!(
            "give it when you start the run, or store it with `shipway secret set {name} \
             --pipeline PIPELINE`"
        )
    } else {
        format!(
            "set the environment variable {name}, or {name}_FILE to a file that holds it, or run \
             on a terminal to be asked"
        )
    };
    Problem::usage(format!("the secret {name} is not set")).hint(hint)
}

fn warning(name: &str, value: &str) -> Option<String> {
    match value.trim().len() {
        0 => Some(format!("the secret {name} is empty")),
        1..SHORTEST_PART => Some(format!(
            "the secret {name} is very short, so masking it will hide ordinary output too"
        )),
        _ => None,
    }
}
