//! The span and the log line of each request.
//!
//! They name the route's pattern. A path, a query or a header may hold a credential, so none is logged.

use std::error::Error;
use std::time::Instant;

use axum::extract::MatchedPath;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use shipway_pipeline::Problem;
use tracing::{Span, field};

use crate::web::Access;

/// Routes that programs poll.
const POLLED_ROUTES: [&str; 8] = [
    "/healthz",
    "/metrics",
    "/cctray.xml",
    "/badges/{pipeline}",
    "/assets/{name}",
    "/api/v1/events",
    "/api/v1/runs/{pipeline}/{number}/logs/{stage}/{*job}",
    "/runs/{pipeline}/{number}/log",
];

pub struct RequestLog {
    pub span: Span,
    started: Instant,
    is_routine: bool,
}

impl RequestLog {
    pub fn start(head: &Parts, access: Access) -> Self {
        let route = head
            .extensions
            .get::<MatchedPath>()
            .map_or("none", MatchedPath::as_str);
        let is_page_refresh = head.method.is_safe()
            && head
                .headers
                .get("sec-fetch-dest")
                .is_some_and(|dest| dest == "empty");
        Self {
            span: tracing::info_span!(
                "request",
                method = head.method.as_str(),
                route,
                user = field::Empty,
                status = field::Empty,
                duration_ms = field::Empty,
            ),
            started: Instant::now(),
            is_routine: access.is_for_agents() || is_page_refresh || POLLED_ROUTES.contains(&route),
        }
    }

    /// Logs the outcome. The duration does not include sending the body.
    pub fn finish(self, response: &Response) {
        let status = response.status();
        let milliseconds = u64::try_from(self.started.elapsed().as_millis()).unwrap_or(u64::MAX);
        self.span.record("status", status.as_u16());
        self.span.record("duration_ms", milliseconds);
        let is_denied = matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN);
        if status.is_server_error() {
            let problem = response.extensions().get::<Problem>();
            let error = problem.map(|problem| problem as &(dyn Error + 'static));
            tracing::error!(parent: &self.span, error, "request failed");
        } else if self.is_routine && !is_denied {
            tracing::debug!(parent: &self.span, "request");
        } else {
            tracing::info!(parent: &self.span, "request");
        }
    }
}

/// Adds the account's name to the span of the request that this thread is handling.
pub fn record_user(name: &str) {
    Span::current().record("user", name);
}

#[cfg(test)]
mod tests {
    use super::POLLED_ROUTES;
    use crate::routes::table;

    #[test]
    fn every_polled_route_exists() {
        let routes = table::all();
        for path in POLLED_ROUTES {
            assert!(routes.iter().any(|route| route.path == path), "{path}");
        }
    }
}
