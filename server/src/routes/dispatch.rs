//! Routing each request to its handler. Handlers are blocking functions, each run on a thread of its own.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, on};
use axum::{Extension, Router};
use futures_util::{StreamExt, TryStreamExt};
use shipway_pipeline::Problem;
use shipway_pipeline::support::mask::Maskable;
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::route::Route;
use super::table;
use crate::services::masking;
use crate::web::activity::Phase;
use crate::web::connections::{self, Connection};
use crate::web::response::respond;
use crate::web::{Access, HttpError, Reply, Request, Server, guard};
use crate::{pages, view};

const MAX_BODY: usize = 1 << 20;
/// The most that GitHub sends.
const MAX_WEBHOOK: usize = 25 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// The longest silence in an upload of an agent.
const UPLOAD_READ_TIMEOUT: Duration = Duration::from_secs(60);

pub async fn listen(server: Arc<Server>, listener: std::net::TcpListener) -> std::io::Result<()> {
    let mut router = Router::new();
    for route in table::all() {
        let (server, filter) = (
            server.clone(),
            MethodFilter::try_from(route.method.clone()).map_err(std::io::Error::other)?,
        );
        router = router.route(
            route.path,
            on(filter, move |Extension(connection), incoming| {
                handle(server, route.clone(), connection, incoming)
            }),
        );
    }
    let router = router.fallback(move |Extension(connection), incoming| {
        handle(server, table::elsewhere(), connection, incoming)
    });
    listener.set_nonblocking(true)?;
    connections::serve(tokio::net::TcpListener::from_std(listener)?, router).await;
    Ok(())
}

async fn handle(
    server: Arc<Server>,
    route: Route,
    connection: Connection,
    incoming: axum::extract::Request,
) -> Response {
    let (mut head, body) = incoming.into_parts();
    let params = RawPathParams::from_request_parts(&mut head, &()).await;
    let params = params
        .iter()
        .flatten()
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .collect();
    let limit = if route.access == Access::Signature {
        MAX_WEBHOOK
    } else {
        MAX_BODY
    };
    // Only an attempt's uploads are streamed, so that no stranger can hold a thread by being slow.
    let body: Box<dyn Read + Send> = match route.access {
        Access::Attempt => Box::new(upload_reader(body)),
        _ => match tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, limit)).await {
            Ok(Ok(bytes)) => Box::new(std::io::Cursor::new(bytes)),
            _ => {
                let problem = Problem::usage(format!(
                    "the request is too slow, or larger than the limit of {} MiB",
                    limit >> 20
                ));
                return respond(
                    server,
                    Reply::json(StatusCode::PAYLOAD_TOO_LARGE, &view::failure(&problem)),
                    head,
                )
                .await;
            }
        },
    };
    connection.enter(Phase::Handling);
    let mut request = Request::new(server.clone(), &head, params, Some(connection.peer), body);
    let work = move || answer(&route, &mut request);
    match tokio::task::spawn_blocking(work).await {
        Ok(reply) => {
            if reply.is_event_stream() {
                connection.enter(Phase::StreamingEvents);
            }
            respond(server, reply, head).await
        }
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// Every handler is called from here, so that no page or document leaves with a secret in it.
fn answer(route: &Route, request: &mut Request) -> Reply {
    let secrets = request.server.project.host.known_secrets.clone();
    let answer = guard::admit(request, route.access).and_then(|()| {
        if request.account.is_some() && !route.access.is_for_agents() {
            masking::learn_secrets(
                &request.server.project.host,
                &request.server.records,
                &request.server.branch,
            )?;
        }
        (route.handler)(request)
    });
    match answer {
        // An agent must get the secrets of its job, and the definition as it is.
        Ok(reply) if route.access.is_for_agents() => reply,
        Ok(reply) => reply.masked(&secrets),
        Err(mut error) => {
            if route.access == Access::Attempt {
                error = error.retryable_if_unwritable(&request.server.project.store);
            }
            error.problem.mask(&secrets);
            error_reply(&error, request, route.is_page).masked(&secrets)
        }
    }
}

fn error_reply(error: &HttpError, request: &Request, is_page: bool) -> Reply {
    let status = error.status(&request.method);
    let is_a_browser = request
        .header("accept")
        .is_some_and(|accept| accept.contains("text/html"))
        && request.header("sec-fetch-mode").is_some();
    match status {
        StatusCode::UNAUTHORIZED if is_page || is_a_browser => pages::login::form(
            if request.method.is_safe() {
                &request.target
            } else {
                "/"
            },
            None,
        )
        .status(status)
        .header("www-authenticate", "Bearer"),
        _ if is_page => pages::layout::error(request, &error.problem).status(status),
        // Maven sends its password only when it is asked in this way. A page's script must not make a browser ask.
        StatusCode::UNAUTHORIZED if request.header("sec-fetch-site").is_none() => {
            Reply::json(status, &view::failure(&error.problem))
                .header("www-authenticate", "Basic realm=\"Shipway\"")
        }
        _ => Reply::json(status, &view::failure(&error.problem)),
    }
}

/// A body for a handler to read as it arrives.
fn upload_reader(body: Body) -> impl Read + Send {
    let chunks = futures_util::stream::try_unfold(body.into_data_stream(), |mut body| async {
        let chunk = tokio::time::timeout(UPLOAD_READ_TIMEOUT, body.try_next())
            .await?
            .map_err(std::io::Error::other)?;
        Ok::<_, std::io::Error>(chunk.map(|chunk| (chunk, body)))
    });
    SyncIoBridge::new(StreamReader::new(Box::pin(chunks.fuse())))
}
