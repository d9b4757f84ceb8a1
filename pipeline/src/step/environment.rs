//! A job's variables and secrets, and what it inherits from the machine that runs it.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use serde::{Deserialize, Serialize};

use crate::git::REPOSITORY_VARIABLES;
use crate::project::secrets;
use crate::support::host::{ExposeSecret, Host, OWN_SECRETS};
use crate::support::names::Variable;
use crate::{Problem, Result};

/// The environment of a process.
pub type ProcessVariables = BTreeMap<OsString, OsString>;

/// The `SHIPWAY_` variables that describe a run. A job must not inherit those of an outer Shipway.
const RUN_VARIABLES: [&str; 10] = [
    "VERSION",
    "BUILD_NUMBER",
    "TAG",
    "REVISION",
    "SOURCE_REVISION",
    "NOTES_FILE",
    "PIPELINE",
    "STAGE",
    "JOB",
    "STAGED_URL",
];

/// A secret that is not available is stored as an error, which is reported only if it is used.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Environment {
    /// Those that the definition, the run and Shipway set. They override the machine's.
    pub variables: BTreeMap<String, Result<String>>,
    /// The secrets that this job or one of its steps names.
    pub secrets: BTreeMap<Variable, Result<String>>,
    /// The names of all the definition's secrets, which are never inherited from the machine.
    pub declared_secrets: Vec<Variable>,
    /// The URLs of the definition's sources, whose passwords are masked too.
    pub source_urls: Vec<String>,
}

impl Environment {
    /// Returns the variables that every process of the job gets on `host`.
    pub fn for_processes(&self, host: &Host) -> Result<ProcessVariables> {
        let mut all = host.env.clone();
        all.retain(|name, _| self.inherits(&name.to_string_lossy(), host));
        for (name, value) in &self.variables {
            all.insert(name.into(), value.clone()?.into());
        }
        Ok(all)
    }

    /// Looks up a variable that a step asks for by name, to which the allow-list does not apply.
    pub fn variable(&self, name: &str, host: &Host) -> Result<Option<String>> {
        if let Some(value) = self.variables.get(name) {
            return value.clone().map(Some);
        }
        let value = if self.is_secret(name) {
            None
        } else if self.inherits(name, host) {
            let inherited = host.env.get(OsStr::new(name));
            inherited.and_then(|value| value.to_str())
        } else {
            host.var(name)
        };
        Ok(value.map(str::to_owned))
    }

    pub fn secret(&self, name: &Variable) -> Result<String> {
        match self.secrets.get(name) {
            Some(value) => value.clone(),
            None => Err(Problem::usage(format!("the secret {name} is not set"))),
        }
    }

    /// Makes `host` mask the job's secrets, and any that the machine itself has.
    pub fn register_secrets(&self, host: &Host) {
        for value in self.secrets.values().flatten() {
            host.known_secrets.add(value);
        }
        for name in &self.declared_secrets {
            if !host.is_secret_piped(name)
                && let Ok(Some(value)) = host.secret(name)
            {
                host.known_secrets.add(value.expose_secret());
            }
        }
        for url in &self.source_urls {
            secrets::learn_url(url, &host.known_secrets);
        }
        secrets::learn(None, host);
    }

    fn inherits(&self, name: &str, host: &Host) -> bool {
        let describes_a_run = name
            .strip_prefix("SHIPWAY_")
            .is_some_and(|rest| RUN_VARIABLES.contains(&rest) || rest.starts_with("UPSTREAM_"));
        host.is_inherited(name)
            && !describes_a_run
            && !self.is_secret(name)
            && !REPOSITORY_VARIABLES.contains(&name)
    }

    /// Whether the machine's variable `name` holds a secret, or the path of one.
    fn is_secret(&self, name: &str) -> bool {
        let without_suffix = name.strip_suffix("_FILE").unwrap_or(name);
        let declared = self.declared_secrets.iter().map(|secret| &**secret);
        declared
            .chain(OWN_SECRETS)
            .any(|secret| secret == name || secret == without_suffix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(variables: &[(&str, &str)]) -> Host {
        let mut host = Host::default();
        for (name, value) in variables {
            host.env.insert(name.into(), value.into());
        }
        host
    }

    fn declaring(secret: &str) -> Environment {
        Environment {
            declared_secrets: vec![secret.parse().unwrap()],
            ..Environment::default()
        }
    }

    #[test]
    fn a_job_inherits_no_secret_and_nothing_about_an_outer_run() {
        let host = host(&[
            ("PATH", "/bin"),
            ("TOKEN", "x"),
            ("TOKEN_FILE", "/x"),
            ("SHIPWAY_SIGNING_KEY", "x"),
            ("SHIPWAY_VERSION", "1.0.0"),
            ("SHIPWAY_UPSTREAM_APP_VERSION", "1.0.0"),
            ("GIT_DIR", ".git"),
        ]);
        let variables = declaring("TOKEN").for_processes(&host).unwrap();
        assert_eq!(Vec::from_iter(variables.into_keys()), ["PATH"]);
    }

    #[test]
    fn a_variable_named_by_a_step_bypasses_the_allow_list_unless_it_is_a_secret() {
        let host = host(&[("URL", "u"), ("TOKEN", "x")]).unattended(&[]);
        let environment = declaring("TOKEN");
        assert!(environment.for_processes(&host).unwrap().is_empty());
        assert_eq!(environment.variable("URL", &host), Ok(Some("u".into())));
        assert_eq!(environment.variable("TOKEN", &host), Ok(None));
    }

    #[test]
    fn a_missing_secret_fails_only_what_uses_it() {
        let missing = Problem::usage("missing");
        let mut environment = Environment::default();
        let variables = &mut environment.variables;
        variables.insert("TOKEN".into(), Err(missing.clone()));
        variables.insert("URL".into(), Ok("u".into()));
        let host = Host::default();
        assert_eq!(environment.variable("URL", &host), Ok(Some("u".into())));
        assert_eq!(environment.for_processes(&host), Err(missing));
    }
}
