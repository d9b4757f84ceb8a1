//! Logging in and out, and one's own password.

use std::time::Instant;

use axum::http::StatusCode;
use maud::html;
use shipway_pipeline::Problem;

use super::{layout, parts};
use crate::records::{Account, Kind, Mark, Role};
use crate::web::{Answer, Call, Reply, cookie, session};

pub fn form(next: &str, problem: Option<&Problem>) -> Reply {
    layout::document(
        "Log in",
        None,
        "/login",
        html! {
            form.card.narrow.fields.alone method="post" action="/login" {
                h1 { "Log in" }
                @if let Some(problem) = problem { (parts::problem(problem)) }
                input type="hidden" name="next" value=(next);
                label {
                    "Name"
                    input name="name" autocomplete="username" autofocus;
                }
                label {
                    "Password or token"
                    input type="password" name="password" autocomplete="current-password" required;
                }
                button.primary { "Log in" }
                p.quiet {
                    "No password? On the server, "
                    code { "shipway user link NAME" }
                    " prints a login link."
                }
            }
        },
    )
}

pub fn page(_: &mut Call) -> Answer {
    Ok(form("/", None))
}

pub fn submit(call: &mut Call) -> Answer {
    let fields = call.form()?;
    let [name, password, next] =
        ["name", "password", "next"].map(|field| fields.get(field).unwrap_or_default());
    let (records, throttle, name) = (&call.server.records, &call.server.throttle, name.trim());
    // A token cannot be guessed, so wrong tries by others need not lock it out.
    let token = records.with_token(password)?;
    if token.is_none()
        && let Err(wait) = throttle.admit(name, call.peer, Instant::now())
    {
        let problem = Problem::failed("there have been too many wrong tries")
            .hint(format!("wait {} seconds", wait.as_secs() + 1));
        return Ok(form(next, Some(&problem))
            .status(StatusCode::TOO_MANY_REQUESTS)
            .header("retry-after", (wait.as_secs() + 1).to_string()));
    }
    let is_token = token.is_some();
    let found = token.map_or_else(
        || records.with_password(name, password),
        |token| Ok(Some(token)),
    )?;
    match found.filter(|account| account.role != Role::Agent) {
        Some(account) => {
            if !is_token {
                throttle.forgive(name, call.peer);
            }
            begin(call, &account, if is_own_path(next) { next } else { "/" })
        }
        None => {
            // The name is not kept: it may be a password in the wrong field.
            records.audit("unknown", "fail to log in", &origin(call))?;
            Ok(form(
                next,
                Some(&Problem::failed("the name, password or token is wrong")),
            )
            .status(StatusCode::UNAUTHORIZED))
        }
    }
}

fn is_own_path(path: &str) -> bool {
    path.starts_with('/')
        && !path.starts_with("//")
        && path
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && byte != b'\\')
}

fn origin(call: &Call) -> String {
    call.peer
        .map(|peer| format!("from {peer}"))
        .unwrap_or_default()
}

pub fn by_link(call: &mut Call) -> Answer {
    let code: String = call.param("code")?;
    // A preview of the link must not spend it.
    let found = if call.method == "GET" {
        call.server.records.with_link(&code)?
    } else {
        None
    };
    match found {
        Some(account) => begin(call, &account, "/"),
        None => Ok(form(
            "/",
            Some(&Problem::failed(
                "this link has been used or replaced by a newer one, or is more than a day old",
            )),
        )
        .status(StatusCode::UNAUTHORIZED)),
    }
}

fn begin(call: &Call, account: &Account, next: &str) -> Answer {
    let records = &call.server.records;
    records.audit(&account.name, "log in", &origin(call))?;
    if account.role == Role::Admin {
        records.set_mark(Mark::HasLoggedIn, "")?;
    }
    Ok(Reply::redirect(next).header(
        "set-cookie",
        cookie(&call.server, Some(&records.new_session(&account.name)?)),
    ))
}

pub fn log_out(call: &mut Call) -> Answer {
    session(call)
        .map(|session| call.server.records.end_pass(session))
        .transpose()?;
    Ok(Reply::redirect("/login").header("set-cookie", cookie(&call.server, None)))
}

pub fn account(call: &mut Call) -> Answer {
    account_page(call, None)
}

fn account_page(call: &Call, outcome: Option<Result<(), Problem>>) -> Answer {
    let account = call.who()?;
    Ok(layout::page(
        call,
        "Account",
        html! {
            div.heading {
                h1 { (account.name) }
                span.tag { (account.role.as_str()) }
            }
            @match &outcome {
                Some(Ok(())) => p.notice.passed role="status" {
                    "Your password is set, and your other sessions have ended."
                },
                Some(Err(problem)) => (parts::problem(problem)),
                None => {}
            }
            @if account.kind == Kind::User {
                form.card.narrow.fields method="post" action="/account" {
                    label {
                        "New password, of at least 12 characters"
                        input
                            type="password"
                            name="password"
                            autocomplete="new-password"
                            minlength="12"
                            required;
                    }
                    button.primary { "Set password" }
                }
            }
            form method="post" action="/logout" {
                button { "Log out" }
            }
        },
    ))
}

pub fn set_password(call: &mut Call) -> Answer {
    let (fields, account) = (call.form()?, call.who()?);
    let records = &call.server.records;
    let password = fields.get("password").unwrap_or_default();
    match records.set_password(account, session(call), password) {
        Ok(()) => Ok(account_page(call, Some(Ok(())))?.header(
            "set-cookie",
            cookie(&call.server, Some(&records.new_session(&account.name)?)),
        )),
        refused => Ok(account_page(call, Some(refused))?.status(StatusCode::BAD_REQUEST)),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_login_leads_to_no_other_site() {
        let paths = [
            "/runs/a/1?tab=logs",
            "//e.org",
            "/\\e.org",
            "https://e.org",
            "/\t/e.org",
            "",
        ];
        assert_eq!(
            paths.map(super::is_own_path),
            [true, false, false, false, false, false]
        );
    }
}
