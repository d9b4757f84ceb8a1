//! HTTP: the one place that is asynchronous. Handlers are plain functions, each on a thread of its own.

mod activity;
mod call;
mod connections;
mod guard;
mod openapi;
mod reply;
mod routes;
mod throttle;

use std::convert::Infallible;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, on};
use axum::{Extension, Router};
pub use call::{Call, Fields};
use futures_util::{StreamExt, TryStreamExt};
pub use guard::{cookie, session};
pub use reply::{Answer, Refusal, Reply};
use shipway_pipeline::Problem;
use shipway_pipeline::support::mask::Maskable;
pub use throttle::Throttle;
use tokio_util::io::{ReaderStream, StreamReader, SyncIoBridge};
use tower_http::services::ServeFile;

use self::activity::Phase;
use self::connections::Connection;
use self::reply::Content;
use self::routes::{Access, Route};
use crate::masking;
use crate::server::Server;

const MAX_BODY: usize = 1 << 20;
/// The most that GitHub sends.
const MAX_WEBHOOK: usize = 25 << 20;
const BODY_PATIENCE: Duration = Duration::from_secs(30);
/// The longest silence in an upload of an agent.
const UPLOAD_READ_TIMEOUT: Duration = Duration::from_secs(60);
/// Pages hear of changes no more often than this.
const DEBOUNCE: Duration = Duration::from_millis(200);
/// How often an open page's stream looks for what another process has written.
const OUTSIDE_POLL: Duration = Duration::from_secs(2);

pub async fn listen(server: Arc<Server>, listener: std::net::TcpListener) -> std::io::Result<()> {
    let mut router = Router::new();
    for route in routes::all() {
        let (server, filter) = (
            server.clone(),
            MethodFilter::try_from(route.method.clone()).map_err(std::io::Error::other)?,
        );
        router = router.route(
            route.path,
            on(filter, move |Extension(connection), request| {
                handle(server, route.clone(), connection, request)
            }),
        );
    }
    let router = router.fallback(move |Extension(connection), request| {
        handle(server, routes::elsewhere(), connection, request)
    });
    listener.set_nonblocking(true)?;
    connections::serve(tokio::net::TcpListener::from_std(listener)?, router).await;
    Ok(())
}

async fn handle(
    server: Arc<Server>,
    route: Route,
    connection: Connection,
    request: Request,
) -> Response {
    let (mut head, body) = request.into_parts();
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
        _ => match tokio::time::timeout(BODY_PATIENCE, axum::body::to_bytes(body, limit)).await {
            Ok(Ok(bytes)) => Box::new(std::io::Cursor::new(bytes)),
            _ => {
                let problem = Problem::usage(format!(
                    "the request is too slow, or larger than the limit of {} MiB",
                    limit >> 20
                ));
                return respond(
                    server,
                    Reply::json(
                        StatusCode::PAYLOAD_TOO_LARGE,
                        &crate::view::failure(&problem),
                    ),
                    head,
                )
                .await;
            }
        },
    };
    connection.enter(Phase::Handling);
    let mut call = Call::new(server.clone(), &head, params, Some(connection.peer), body);
    let work = move || answer(&route, &mut call);
    match tokio::task::spawn_blocking(work).await {
        Ok(reply) => {
            if matches!(reply.content, Content::ChangeNotifier) {
                connection.enter(Phase::StreamingEvents);
            }
            respond(server, reply, head).await
        }
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// Every handler is called from here, so that no page or document leaves with a secret in it.
fn answer(route: &Route, call: &mut Call) -> Reply {
    let secrets = call.server.project.host.known_secrets.clone();
    let answer = guard::admit(call, route.access).and_then(|()| {
        if call.account.is_some() && !route.access.is_for_agents() {
            masking::learn_secrets(&call.server)?;
        }
        (route.handler)(call)
    });
    match answer {
        // An agent must get the secrets of its job, and the definition as it is.
        Ok(reply) if route.access.is_for_agents() => reply,
        Ok(reply) => reply.masked(&secrets),
        Err(mut refusal) => {
            if route.access == Access::Attempt {
                refusal = refusal.retryable_if_unwritable(&call.server.project.store);
            }
            refusal.problem.mask(&secrets);
            refusal.reply(call, route.is_page).masked(&secrets)
        }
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

async fn serve_file(path: &Path, head: Parts) -> Response {
    let request = Request::from_parts(head, Body::empty());
    match ServeFile::new(path).try_call(request).await {
        Ok(response) => response.map(Body::new),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn respond(server: Arc<Server>, reply: Reply, head: Parts) -> Response {
    let mut response = match reply.content {
        Content::Bytes(bytes) => (reply.status, bytes).into_response(),
        Content::Stream(file) => Body::from_stream(ReaderStream::with_capacity(
            tokio::fs::File::from_std(file),
            64 << 10,
        ))
        .into_response(),
        Content::File(path) => serve_file(&path, head).await,
        Content::Artifact(file) => serve_file(&file.path, head).await.map(|body| {
            // Each chunk is checked after it is read and before it is sent.
            Body::from_stream(body.into_data_stream().map(move |chunk| {
                file.check_unchanged()?;
                chunk.map_err(std::io::Error::other)
            }))
        }),
        Content::ChangeNotifier => news(server).into_response(),
    };
    let defaults = [
        (
            "content-security-policy",
            "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; \
             frame-ancestors 'none'",
        ),
        ("x-content-type-options", "nosniff"),
        ("referrer-policy", "same-origin"),
        ("cache-control", "no-store"),
    ];
    for (name, value) in defaults
        .map(|(name, value)| (name, value.to_owned()))
        .into_iter()
        .chain(reply.headers)
    {
        HeaderValue::try_from(value)
            .map(|value| response.headers_mut().insert(name, value))
            .ok();
    }
    response
}

/// `change` and `output` events. They carry no data: whoever hears one asks again, and is checked again.
fn news(server: Arc<Server>) -> impl IntoResponse {
    let news = &server.launcher.news;
    let start = (news.changes.subscribe(), news.output.subscribe(), None);
    let events =
        futures_util::stream::unfold(start, move |(mut changes, mut output, mut version)| {
            let server = server.clone();
            async move {
                let name = loop {
                    tokio::time::sleep(DEBOUNCE).await;
                    let server = server.clone();
                    let now = tokio::task::spawn_blocking(move || {
                        server.project.store.data_version().ok()
                    })
                    .await
                    .ok()?;
                    if std::mem::replace(&mut version, now) != now {
                        changes.mark_unchanged();
                        break "change";
                    }
                    tokio::select! {
                        biased;
                        _ = changes.changed() => break "change",
                        _ = output.changed() => break "output",
                        () = tokio::time::sleep(OUTSIDE_POLL) => {}
                    }
                };
                Some((
                    Ok::<_, Infallible>(Event::default().event(name).data("{}")),
                    (changes, output, version),
                ))
            }
        });
    (
        [("x-accel-buffering", "no")],
        Sse::new(events).keep_alive(KeepAlive::default()),
    )
}
