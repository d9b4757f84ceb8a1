//! The steps that every request goes through on its thread: access check, handler, error page and masking.

use std::panic::{AssertUnwindSafe, catch_unwind};

use axum::http::StatusCode;
use shipway_pipeline::Problem;

use super::request_log;
use super::route::Route;
use crate::services::masking;
use crate::web::idempotency::{self, KeySource};
use crate::web::{Access, HandlerResult, HttpError, Reply, Request, guard};
use crate::{pages, view};

/// Every handler is called from here, so that no page or document leaves with a secret in it.
pub fn handle(route: &Route, request: &mut Request) -> Reply {
    let reply = catch_panic(|| admit_and_run(route, request))
        .unwrap_or_else(|error| error_reply(error, route, request));
    // An agent must get the secrets of its job, and the definition as it is.
    if route.access.is_for_agents() && !reply.has_failed() {
        return reply;
    }
    reply.masked(&request.server.project.host.known_secrets)
}

fn admit_and_run(route: &Route, request: &mut Request) -> HandlerResult {
    let admitted = guard::admit(request, route.access);
    if let Some(account) = &request.account {
        request_log::record_user(&account.name);
    }
    admitted?;
    if request.account.is_none() || route.access.is_for_agents() {
        return (route.handler)(request);
    }
    let server = &request.server;
    masking::learn_secrets(&server.project.host, &server.records, &server.branch)?;
    let source = if route.is_page {
        KeySource::Form
    } else {
        KeySource::Header
    };
    // An error or a panic is an outcome too, which a repeat must get instead of acting.
    idempotency::run_once(request, source, |request| {
        catch_panic(|| (route.handler)(request))
            .unwrap_or_else(|error| error_reply(error, route, request))
    })
}

/// Turns a panic into a 500. The panic hook has logged its message.
fn catch_panic(work: impl FnOnce() -> HandlerResult) -> HandlerResult {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let problem = Problem::failed("the server hit a bug while handling this request")
            .hint("see the server's log, and report it");
        Err(HttpError::with(StatusCode::INTERNAL_SERVER_ERROR, problem))
    })
}

fn error_reply(mut error: HttpError, route: &Route, request: &Request) -> Reply {
    let project = &request.server.project;
    if route.access == Access::Attempt {
        error = error.retryable_if_unwritable(&project.store);
    }
    let shown = project.host.known_secrets.masked(error.problem.clone());
    let status = error.status(&request.method);
    let is_unauthorized = status == StatusCode::UNAUTHORIZED;
    let reply = if is_unauthorized && (route.is_page || is_navigation(request)) {
        let next = if request.method.is_safe() {
            &request.target
        } else {
            "/"
        };
        pages::login::form(next, None).header("www-authenticate", "Bearer")
    } else if route.is_page {
        pages::layout::error(request, &shown)
    } else if is_unauthorized && request.header("sec-fetch-site").is_none() {
        // Maven sends its password only after this challenge. A browser would show a dialog for it.
        Reply::json(status, &view::failure(&shown))
            .header("www-authenticate", "Basic realm=\"Shipway\"")
    } else {
        Reply::json(status, &view::failure(&shown))
    };
    // Masking drops the cause, so the log gets the original and masks it itself.
    reply.failed(status, error.problem)
}

/// Whether a browser is asking for a page to show.
fn is_navigation(request: &Request) -> bool {
    request
        .header("accept")
        .is_some_and(|accept| accept.contains("text/html"))
        && request.header("sec-fetch-mode").is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_internal_server_error() {
        let error = catch_panic(|| panic!("a bug")).err().unwrap();
        assert_eq!(error.status(&axum::http::Method::POST), 500);
    }
}
