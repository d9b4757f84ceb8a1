//! Managing users, tokens and secrets, for the command line, the API and the dashboard.

use serde_json::{Value, json};
use shipway_pipeline::engine::SERVER_USER;
use shipway_pipeline::support::names::{Name, Variable};
use shipway_pipeline::{Problem, Result};

use crate::records::{Kind, Records, SecretLabel, StateKey};
use crate::requests::{NewAccount, NewSecret};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8470";

pub enum AdminRequest {
    List(Kind),
    /// Returns the new token, or the new user's first login link.
    Add(Kind, NewAccount),
    Remove(Kind, Name),
    Link(Name),
    ListSecrets,
    SetSecret(Variable, NewSecret),
    RemoveSecret(Variable),
}

/// A change that has been made.
struct Change {
    /// With `subject`, the entry for the audit log.
    action: String,
    subject: String,
    response: Value,
}

impl AdminRequest {
    /// Performs the request as `user`, and returns the API's response.
    pub fn perform(&self, records: &Records, user: &str) -> Result<Value> {
        let change = match self {
            Self::List(kind) => return Ok(json!(records.accounts.list(*kind)?)),
            Self::ListSecrets => return Ok(json!(records.vault.labels()?)),
            Self::Add(kind, account) => add_account(records, *kind, account)?,
            Self::Remove(kind, name) => remove_account(records, *kind, name, user)?,
            Self::Link(name) => create_link(records, name)?,
            Self::SetSecret(name, secret) => set_secret(records, name, secret)?,
            Self::RemoveSecret(name) => remove_secret(records, name)?,
        };
        records
            .audit
            .record(user, &change.action, &change.subject)?;
        Ok(change.response)
    }
}

fn add_account(records: &Records, kind: Kind, account: &NewAccount) -> Result<Change> {
    let NewAccount { name, role } = account;
    if [SERVER_USER, "unknown"].contains(&&**name) {
        return Err(Problem::usage(format!(
            "the audit log uses the name {name} for what no person did"
        ))
        .hint("choose another"));
    }
    let response = match kind {
        Kind::Token => {
            let token = records.accounts.add_token(name, *role)?;
            json!({"name": name, "role": role, "token": token})
        }
        Kind::User => {
            records.accounts.add_user(name, *role)?;
            json!({"name": name, "role": role, "link": link(records, name)?})
        }
    };
    Ok(Change {
        action: format!("add {}", kind.as_str()),
        subject: format!("{name} as {}", role.as_str()),
        response,
    })
}

fn remove_account(records: &Records, kind: Kind, name: &Name, user: &str) -> Result<Change> {
    if **name == *user {
        return Err(
            Problem::failed("you cannot remove the account that you are using")
                .hint("ask another admin, or do it on the server's own command line"),
        );
    }
    if !records.accounts.remove(kind, name)? {
        return Err(not_found(kind.as_str(), name));
    }
    Ok(Change {
        action: format!("remove {}", kind.as_str()),
        subject: name.to_string(),
        response: json!({"name": name}),
    })
}

fn create_link(records: &Records, name: &Name) -> Result<Change> {
    let users = records.accounts.list(Kind::User)?;
    if users.iter().all(|user| user.name != *name) {
        return Err(not_found("user", name));
    }
    Ok(Change {
        action: "make login link".to_owned(),
        subject: name.to_string(),
        response: json!({"name": name, "link": link(records, name)?}),
    })
}

fn set_secret(records: &Records, name: &Variable, secret: &NewSecret) -> Result<Change> {
    let NewSecret { value, pipelines } = secret;
    if pipelines.is_empty() || value.is_empty() {
        return Err(Problem::usage(
            "a secret needs a value, and the pipelines that may have it",
        ));
    }
    if name.starts_with("SHIPWAY_") {
        return Err(
            Problem::usage(format!("{name} is not a secret of a pipeline"))
                .hint("set it in the server's environment"),
        );
    }
    // A value cannot be read back, so another pipeline's secret must not be overwritten by accident.
    let is_for_other_pipelines = |old: &SecretLabel| {
        old.name == *name
            && !old
                .pipelines
                .iter()
                .any(|pipeline| pipelines.contains(pipeline))
    };
    if let Some(old) = records
        .vault
        .labels()?
        .into_iter()
        .find(is_for_other_pipelines)
    {
        return Err(Problem::usage(format!(
            "the secret {name} is stored for {}, and a name has one value",
            old.pipelines.join(", ")
        ))
        .hint(format!(
            "use another name, list those pipelines too, or first run `shipway secret \
             remove {name}`"
        )));
    }
    records.vault.set(name, pipelines, value)?;
    Ok(Change {
        action: "set secret".to_owned(),
        subject: format!("{name} for {}", pipelines.join(", ")),
        response: json!({"name": name, "pipelines": pipelines}),
    })
}

fn remove_secret(records: &Records, name: &Variable) -> Result<Change> {
    if !records.vault.remove(name)? {
        return Err(not_found("secret", name));
    }
    Ok(Change {
        action: "remove secret".to_owned(),
        subject: name.to_string(),
        response: json!({"name": name}),
    })
}

fn not_found(kind: &str, name: &str) -> Problem {
    Problem::usage(format!("there is no {kind} {name}"))
        .hint(format!("see them with `shipway {kind} list`"))
}

/// Creates a login link for `user`.
pub(crate) fn link(records: &Records, user: &Name) -> Result<String> {
    let url = records
        .state
        .get(StateKey::Url)?
        .unwrap_or_else(|| format!("http://{DEFAULT_ADDRESS}"));
    Ok(format!(
        "{url}/login/{}",
        records.sessions.create_link(user)?
    ))
}
