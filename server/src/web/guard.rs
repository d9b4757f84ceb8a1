//! Who is calling, and whether a route is for them.

use shipway_pipeline::Problem;

use super::error::HttpError;
use super::request::Request;
use super::state::Server;
use crate::records::{Role, SESSION_SECONDS};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Anyone,
    Role(Role),
    /// Also anyone, where the pipeline's `access` says so.
    ViewerOrPublic,
    /// Signed with the webhook secret.
    Signature,
    /// With the signed address that a viewer's page gave.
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
        (Some(token), _) => (records.with_token(&token)?, false),
        (None, Some(session)) => (records.with_session(session)?, true),
        (None, None) => (None, false),
    };
    // A browser adds cookies and a remembered password by itself, also to what another site makes it send.
    if !request.method.is_safe()
        && access != Access::Signature
        && !is_from_own_page(request).unwrap_or(!is_by_cookie || account.is_none())
    {
        return Err(HttpError::forbidden(
            Problem::failed("this request came from another site")
                .hint("use the dashboard's own pages, or a token"),
        ));
    }
    request.account = account;
    match access {
        Access::Role(role) => request.require(role),
        // Each of these has a proof of its own, which its handler checks.
        Access::Anyone
        | Access::ViewerOrPublic
        | Access::Signature
        | Access::Ticket
        | Access::Attempt => Ok(()),
    }
}

/// `None` if the request does not say, as one from no browser does not.
fn is_from_own_page(request: &Request) -> Option<bool> {
    let is_own = |origin: &str| {
        origin == request.server.url
            || origin.split_once("://").map(|(_, host)| host) == request.header("host")
    };
    request
        .header("sec-fetch-site")
        .map(|site| site == "same-origin")
        .or_else(|| request.header("origin").map(is_own))
}

/// Cookies do not tell ports apart, so each server's has a name of its own.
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

/// The `Set-Cookie` value that begins a session, or with `None` ends it.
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
