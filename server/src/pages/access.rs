//! The Access page, which manages users, tokens and secrets.

use maud::{Markup, html};
use serde_json::Value;
use shipway_pipeline::{Problem, Result};

use super::{layout, parts};
use crate::records::{Kind, Role};
use crate::requests::{NewAccount, NewSecret};
use crate::services::admin::AdminRequest;
use crate::web::{Fields, HandlerResult, Request};

/// The fields of a result that hold a credential, and how the page describes each.
const SHOWN_ONCE: [(&str, &str); 2] = [
    ("token", "token"),
    ("link", "login link, which works once within a day"),
];

pub fn page(request: &mut Request) -> HandlerResult {
    render(request, Ok(Value::Null))
}

pub fn submit(request: &mut Request) -> HandlerResult {
    let form = request.form()?;
    let user = &request.require_account()?.name;
    match admin_request(&form).and_then(|change| change.perform(&request.server.records, user)) {
        Err(problem) if problem.is_infrastructure() => Err(problem.into()),
        outcome => render(request, outcome),
    }
}

fn admin_request(form: &Fields) -> Result<AdminRequest> {
    let is_secret = form.get("kind") == Some("secret");
    let kind = if form.get("kind") == Some("token") {
        Kind::Token
    } else {
        Kind::User
    };
    match form.get("action") {
        Some("add") if is_secret => Ok(AdminRequest::SetSecret(
            form.required("name")?,
            new_secret(form)?,
        )),
        Some("remove") if is_secret => Ok(AdminRequest::RemoveSecret(form.required("name")?)),
        Some("add") => {
            let account = NewAccount {
                name: form.required("name")?,
                role: form.required("role")?,
            };
            Ok(AdminRequest::Add(kind, account))
        }
        Some("remove") => Ok(AdminRequest::Remove(kind, form.required("name")?)),
        Some("link") if !is_secret => Ok(AdminRequest::Link(form.required("name")?)),
        _ => Err(Problem::usage("`action` must be add, remove or link")),
    }
}

fn new_secret(form: &Fields) -> Result<NewSecret> {
    let pipelines = form
        .0
        .iter()
        .filter(|(name, _)| name == "pipeline")
        .filter_map(|(_, pipeline)| pipeline.parse().ok())
        .collect();
    Ok(NewSecret {
        value: form.required("value")?,
        pipelines,
    })
}

fn render(request: &Request, outcome: Result<Value>) -> HandlerResult {
    let records = &request.server.records;
    let definition = request.server.branch.snapshot().definition;
    let page = layout::page(
        request,
        "Access",
        html! {
            h1 { "Access" }
            @match &outcome {
                Err(problem) => (parts::problem(problem)),
                Ok(result) => {
                    @for (key, description) in SHOWN_ONCE {
                        @if let Some(text) = result[key].as_str() {
                            p.notice.passed role="status" {
                                "Copy this "
                                (description)
                                "; it is not shown again."
                                code.once { (text) }
                            }
                        }
                    }
                }
            }
            @let kinds = [
                (Kind::User, "Users", &Role::ALL[..3]),
                (Kind::Token, "Tokens", &Role::ALL[..]),
            ];
            @for (kind, title, roles) in kinds {
                section.card {
                    header {
                        h2 { (title) }
                    }
                    @for account in records.accounts.list(kind)? {
                        (entry(
                            kind.as_str(),
                            &account.name,
                            account.role.as_str(),
                            kind == Kind::User,
                        ))
                    }
                    form.filters method="post" {
                        (parts::form_key())
                        input type="hidden" name="kind" value=(kind.as_str());
                        label {
                            "Name"
                            input name="name" required;
                        }
                        label {
                            "Role"
                            select name="role" {
                                @for role in roles {
                                    option { (role.as_str()) }
                                }
                            }
                        }
                        button name="action" value="add" { "Add " (kind.as_str()) }
                    }
                }
            }
            section.card {
                header {
                    h2 { "Secrets" }
                    span.quiet { "Encrypted, and never shown" }
                }
                @for label in records.vault.labels()? {
                    (entry(
                        "secret",
                        &label.name,
                        &format!("for {}", label.pipelines.join(", ")),
                        false,
                    ))
                }
                form.filters method="post" {
                    (parts::form_key())
                    input type="hidden" name="kind" value="secret";
                    label {
                        "Name"
                        input name="name" required;
                    }
                    label {
                        "Value"
                        input type="password" name="value" autocomplete="off" required;
                    }
                    @for pipeline in definition.iter().flat_map(|definition| &definition.pipelines) {
                        label.check {
                            input type="checkbox" name="pipeline" value=(pipeline.name);
                            "for "
                            (pipeline.name)
                        }
                    }
                    button name="action" value="add" { "Store secret" }
                }
            }
        },
    );
    Ok(if outcome.is_ok() {
        page
    } else {
        page.status(axum::http::StatusCode::BAD_REQUEST)
    })
}

fn entry(kind: &str, name: &str, detail: &str, has_link: bool) -> Markup {
    html! {
        form.job.line method="post" {
            (parts::form_key())
            input type="hidden" name="kind" value=(kind);
            input type="hidden" name="name" value=(name);
            span.grow {
                b { (name) }
                " "
                span.quiet { (detail) }
            }
            @if has_link {
                button name="action" value="link" aria-label={ "Login link for " (name) } {
                    "Login link"
                }
            }
            button
                name="action"
                value="remove"
                aria-label={ "Remove " (name) }
                data-confirm={ "Remove the " (kind) " " (name) "?" }
            { "Remove" }
        }
    }
}
