//! Authenticating a request, and checking that it may use a route.

use shipway_pipeline::Problem;

use super::error::HttpError;
use super::request::Request;
use super::state::Server;
use crate::records::{Role, SESSION_SECONDS};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Anyone,
    Role(Role),
    /// A viewer, or anyone if the pipeline's `access` makes it public.
    ViewerOrPublic,
    /// Signed with the webhook secret.
    Signature,
    /// With a view key in the path.
    Ticket,
    /// With the credential of a job's current attempt.
    Attempt,
}

impl Access {
    pub fn is_for_agents(self) -> bool {
        matches!(self, Self::Attempt | Self::Role(Role::Agent))
    }
}

pub fn admit(request: &mut Request, access: Access) -> Result<(), HttpError> {
    let records = &request.server.records;
    let (account, is_by_cookie) = match (request.token(), session(request)) {
        (Some(token), _) => (records.accounts.find_by_token(&token)?, false),
        (None, Some(session)) => (records.sessions.account(session)?, true),
        (None, None) => (None, false),
    };
    // CSRF check: a browser also adds cookies and saved passwords to requests that another site triggers.
    let is_trusted = is_same_origin(request).unwrap_or(!is_by_cookie || account.is_none());
    if !request.method.is_safe() && access != Access::Signature && !is_trusted {
        return Err(HttpError::forbidden(
            Problem::failed("this request came from another site")
                .hint("use the dashboard's own pages, or a token"),
        ));
    }
    request.account = account;
    match access {
        Access::Role(role) => request.require(role),
        // The handlers of these routes check their own credentials.
        Access::Anyone
        | Access::ViewerOrPublic
        | Access::Signature
        | Access::Ticket
        | Access::Attempt => Ok(()),
    }
}

/// Returns `None` if the request has neither header, as when it is not from a browser.
fn is_same_origin(request: &Request) -> Option<bool> {
    let is_this_server = |origin: &str| {
        origin == request.server.url
            || origin.split_once("://").map(|(_, host)| host) == request.header("host")
    };
    request
        .header("sec-fetch-site")
        .map(|site| site == "same-origin")
        .or_else(|| request.header("origin").map(is_this_server))
}

/// Cookies are shared between ports, so each server uses its own cookie name.
fn cookie_name(server: &Server) -> String {
    format!("shipway-{}", server.id)
}

pub fn session(request: &Request) -> Option<&str> {
    let name = cookie_name(&request.server);
    request
        .header("cookie")?
        .split(';')
        .find_map(|pair| pair.trim().strip_prefix(&name)?.strip_prefix('='))
}

/// Returns the `Set-Cookie` value that starts `session`, or that ends the session if it is `None`.
pub fn cookie(server: &Server, session: Option<&str>) -> String {
    let secure = if server.url.starts_with("https:") {
        "; Secure"
    } else {
        ""
    };
    let seconds = session.map_or(0, |_| SESSION_SECONDS);
    format!(
        "{}={}; Path=/; HttpOnly; SameSite=Lax; Max-Age={seconds}{secure}",
        cookie_name(server),
        session.unwrap_or_default()
    )
}
