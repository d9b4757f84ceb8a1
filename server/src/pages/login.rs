//! Logging in and out, and changing one's own password.

use std::time::Instant;

use axum::http::StatusCode;
use maud::html;
use shipway_pipeline::Problem;

use super::{layout, parts};
use crate::records::{Account, Kind, Role, StateKey};
use crate::services::passwords;
use crate::web::{HandlerResult, Reply, Request, cookie, session};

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

pub fn page(_: &mut Request) -> HandlerResult {
    Ok(form("/", None))
}

pub fn submit(request: &mut Request) -> HandlerResult {
    let fields = request.form()?;
    let name = fields.get("name").unwrap_or_default().trim();
    let password = fields.get("password").unwrap_or_default();
    let next = fields.get("next").unwrap_or_default();
    let records = &request.server.records;
    let throttle = &request.server.throttle;

    // A token cannot be guessed, so other people's failed attempts need not lock it out.
    let token = records.accounts.find_by_token(password)?;
    if token.is_none()
        && let Err(wait) = throttle.try_attempt(name, request.peer, Instant::now())
    {
        let problem = Problem::failed("there have been too many wrong tries")
            .hint(format!("wait {} seconds", wait.as_secs() + 1));
        return Ok(form(next, Some(&problem))
            .status(StatusCode::TOO_MANY_REQUESTS)
            .header("retry-after", (wait.as_secs() + 1).to_string()));
    }
    let is_token = token.is_some();
    let found = match token {
        Some(account) => Some(account),
        None => records.accounts.find_by_password(name, password)?,
    };
    match found.filter(|account| account.role != Role::Agent) {
        Some(account) => {
            if !is_token {
                throttle.record_success(name, request.peer);
            }
            start_session(
                request,
                &account,
                if is_local_path(next) { next } else { "/" },
            )
        }
        None => {
            // The name is not recorded: it may be a password typed into the wrong field.
            records
                .audit
                .record("unknown", "fail to log in", &peer_description(request))?;
            Ok(form(
                next,
                Some(&Problem::failed("the name, password or token is wrong")),
            )
            .status(StatusCode::UNAUTHORIZED))
        }
    }
}

fn is_local_path(path: &str) -> bool {
    path.starts_with('/')
        && !path.starts_with("//")
        && path
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && byte != b'\\')
}

fn peer_description(request: &Request) -> String {
    request
        .peer
        .map(|peer| format!("from {peer}"))
        .unwrap_or_default()
}

pub fn by_link(request: &mut Request) -> HandlerResult {
    let code: String = request.param("code")?;
    // A link preview sends HEAD, which must not use up the link.
    let found = if request.method == "GET" {
        request.server.records.sessions.redeem_link(&code)?
    } else {
        None
    };
    match found {
        Some(account) => start_session(request, &account, "/"),
        None => Ok(form(
            "/",
            Some(&Problem::failed(
                "this link has been used or replaced by a newer one, or is more than a day old",
            )),
        )
        .status(StatusCode::UNAUTHORIZED)),
    }
}

fn start_session(request: &Request, account: &Account, next: &str) -> HandlerResult {
    let records = &request.server.records;
    records
        .audit
        .record(&account.name, "log in", &peer_description(request))?;
    if account.role == Role::Admin {
        records.state.set(StateKey::HasLoggedIn, "")?;
    }
    Ok(Reply::redirect(next).header(
        "set-cookie",
        cookie(
            &request.server,
            Some(&records.sessions.start(&account.name)?),
        ),
    ))
}

pub fn log_out(request: &mut Request) -> HandlerResult {
    if let Some(session) = session(request) {
        request.server.records.sessions.end(session)?;
    }
    Ok(Reply::redirect("/login").header("set-cookie", cookie(&request.server, None)))
}

pub fn account(request: &mut Request) -> HandlerResult {
    account_page(request, None)
}

fn account_page(request: &Request, outcome: Option<Result<(), Problem>>) -> HandlerResult {
    let account = request.require_account()?;
    Ok(layout::page(
        request,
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
                    (parts::form_key())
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
                (parts::form_key())
                button { "Log out" }
            }
        },
    ))
}

pub fn set_password(request: &mut Request) -> HandlerResult {
    let fields = request.form()?;
    let account = request.require_account()?;
    let records = &request.server.records;
    let password = fields.get("password").unwrap_or_default();
    match passwords::change(records, account, session(request), password) {
        Ok(()) => Ok(account_page(request, Some(Ok(())))?.header(
            "set-cookie",
            cookie(
                &request.server,
                Some(&records.sessions.start(&account.name)?),
            ),
        )),
        Err(problem) if problem.is_infrastructure() => Err(problem.into()),
        refused => Ok(account_page(request, Some(refused))?.status(StatusCode::BAD_REQUEST)),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_login_never_redirects_to_another_site() {
        let paths = [
            "/runs/a/1?tab=logs",
            "//e.org",
            "/\\e.org",
            "https://e.org",
            "/\t/e.org",
            "",
        ];
        assert_eq!(
            paths.map(super::is_local_path),
            [true, false, false, false, false, false]
        );
    }
}
