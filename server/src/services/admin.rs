//! Managing users, tokens and secrets: one set of orders for the command line, the API and the dashboard.

use serde_json::{Value, json};
use shipway_pipeline::engine::SERVER_USER;
use shipway_pipeline::support::names::{Name, Variable};
use shipway_pipeline::{Problem, Result};

use crate::records::{Kind, Records, SecretLabel, StateKey};
use crate::requests::{NewAccount, NewSecret};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8470";

pub enum AdminRequest {
    List(Kind),
    /// Gives a token's text, or a user's first login link.
    Add(Kind, NewAccount),
    Remove(Kind, Name),
    Link(Name),
    ListSecrets,
    SetSecret(Variable, NewSecret),
    RemoveSecret(Variable),
}

impl AdminRequest {
    /// Carries it out in the name of `user`, and gives what the API answers.
    pub fn perform(&self, records: &Records, user: &str) -> Result<Value> {
        let missing = |what: &str, name: &str| {
            Problem::usage(format!("there is no {what} {name}"))
                .hint(format!("see them with `shipway {what} list`"))
        };
        let (action, subject, answer) = match self {
            Self::List(kind) => return Ok(json!(records.accounts(*kind)?)),
            Self::ListSecrets => return Ok(json!(records.secret_labels()?)),
            Self::Add(_, NewAccount { name, .. })
                if [SERVER_USER, "unknown"].contains(&&**name) =>
            {
                return Err(Problem::usage(format!(
                    "the audit log uses the name {name} for what no person did"
                ))
                .hint("choose another"));
            }
            Self::Remove(_, name) if **name == *user => {
                return Err(
                    Problem::failed("you cannot remove the account that you are using")
                        .hint("ask another admin, or do it on the server's own command line"),
                );
            }
            Self::Add(kind, NewAccount { name, role }) => {
                let answer = match kind {
                    Kind::Token => {
                        json!({"name": name, "role": role, "token": records.add_token(name, *role)?})
                    }
                    Kind::User => {
                        records.add_user(name, *role)?;
                        json!({"name": name, "role": role, "link": link(records, name)?})
                    }
                };
                (
                    format!("add {}", kind.as_str()),
                    format!("{name} as {}", role.as_str()),
                    answer,
                )
            }
            Self::Remove(kind, name) => {
                records
                    .remove_account(*kind, name)?
                    .then_some(())
                    .ok_or_else(|| missing(kind.as_str(), name))?;
                (
                    format!("remove {}", kind.as_str()),
                    name.to_string(),
                    json!({"name": name}),
                )
            }
            Self::Link(name) => {
                records
                    .accounts(Kind::User)?
                    .iter()
                    .find(|known| known.name == *name)
                    .ok_or_else(|| missing("user", name))?;
                (
                    "make login link".to_owned(),
                    name.to_string(),
                    json!({"name": name, "link": link(records, name)?}),
                )
            }
            Self::SetSecret(name, NewSecret { value, pipelines }) => {
                if pipelines.is_empty() || value.is_empty() {
                    return Err(Problem::usage(
                        "a secret needs a value, and the pipelines that may have it",
                    ));
                } else if name.starts_with("SHIPWAY_") {
                    return Err(
                        Problem::usage(format!("{name} is not a secret of a pipeline"))
                            .hint("set it in the server's environment"),
                    );
                }
                // Its value cannot be read back, so it must not go by accident.
                let is_anothers = |old: &SecretLabel| {
                    old.name == *name && !old.pipelines.iter().any(|own| pipelines.contains(own))
                };
                if let Some(old) = records.secret_labels()?.into_iter().find(is_anothers) {
                    return Err(Problem::usage(format!(
                        "the secret {name} is stored for {}, and a name has one value",
                        old.pipelines.join(", ")
                    ))
                    .hint(format!(
                        "use another name, list those pipelines too, or first run `shipway secret \
                         remove {name}`"
                    )));
                }
                records.set_secret(name, pipelines, value)?;
                (
                    "set secret".to_owned(),
                    format!("{name} for {}", pipelines.join(", ")),
                    json!({"name": name, "pipelines": pipelines}),
                )
            }
            Self::RemoveSecret(name) => {
                records
                    .remove_secret(name)?
                    .then_some(())
                    .ok_or_else(|| missing("secret", name))?;
                (
                    "remove secret".to_owned(),
                    name.to_string(),
                    json!({"name": name}),
                )
            }
        };
        records.audit(user, &action, &subject).map(|()| answer)
    }
}

pub(crate) fn link(records: &Records, user: &Name) -> Result<String> {
    let url = records
        .state(StateKey::Url)?
        .unwrap_or_else(|| format!("http://{DEFAULT_ADDRESS}"));
    Ok(format!("{url}/login/{}", records.new_link(user)?))
}
