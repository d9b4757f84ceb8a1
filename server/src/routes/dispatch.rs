//! Routing each request to its handler. Handlers are blocking functions, each run on a thread of its own.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::{MethodFilter, on};
use axum::{Extension, Router};
use futures_util::{StreamExt, TryStreamExt};
use shipway_pipeline::{Problem, Result};
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::request_log::RequestLog;
use super::route::Route;
use super::{handling, table};
use crate::view;
use crate::web::activity::Phase;
use crate::web::connections::{self, Connection};
use crate::web::response::{internal_error, respond};
use crate::web::{Access, Reply, Request, Server};

const MAX_BODY: usize = 1 << 20;
/// The largest payload that GitHub sends.
const MAX_WEBHOOK: usize = 25 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// How long an agent's upload may stall.
const UPLOAD_READ_TIMEOUT: Duration = Duration::from_secs(60);

pub async fn listen(server: Arc<Server>, listener: std::net::TcpListener) -> std::io::Result<()> {
    let mut router = Router::new();
    for route in table::all() {
        let server = server.clone();
        let filter = MethodFilter::try_from(route.method.clone()).map_err(std::io::Error::other)?;
        router = router.route(
            route.path,
            on(filter, move |Extension(connection), incoming| {
                dispatch(server, route.clone(), connection, incoming)
            }),
        );
    }
    let router = router.fallback(move |Extension(connection), incoming| {
        dispatch(server, table::elsewhere(), connection, incoming)
    });
    listener.set_nonblocking(true)?;
    connections::serve(tokio::net::TcpListener::from_std(listener)?, router).await;
    Ok(())
}

async fn dispatch(
    server: Arc<Server>,
    route: Route,
    connection: Connection,
    incoming: axum::extract::Request,
) -> Response {
    let (mut head, body) = incoming.into_parts();
    let log = RequestLog::start(&head, route.access);
    let params = RawPathParams::from_request_parts(&mut head, &()).await;
    let params = params
        .iter()
        .flatten()
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .collect();
    let body = match read_body(body, route.access).await {
        Ok(body) => body,
        Err(problem) => {
            let reply = Reply::json(StatusCode::PAYLOAD_TOO_LARGE, &view::failure(&problem));
            let response = respond(server, reply, head).await;
            log.finish(&response);
            return response;
        }
    };
    connection.enter(Phase::Handling);
    let mut request = Request::new(server.clone(), &head, params, Some(connection.peer), body);
    let span = log.span.clone();
    let handle = move || span.in_scope(|| handling::handle(&route, &mut request));
    // A separate task, so that the outcome is logged even if the client disconnects.
    let task = tokio::spawn(async move {
        let response = match tokio::task::spawn_blocking(handle).await {
            Ok(reply) => {
                if reply.is_event_stream() {
                    connection.enter(Phase::StreamingEvents);
                }
                respond(server, reply, head).await
            }
            Err(error) => task_failed(error),
        };
        log.finish(&response);
        response
    });
    task.await.unwrap_or_else(task_failed)
}

fn task_failed(error: tokio::task::JoinError) -> Response {
    internal_error(Problem::cannot("handle the request", error))
}

/// Buffers the body, so that a slow client cannot hold a thread. Only an agent's uploads are streamed.
async fn read_body(body: Body, access: Access) -> Result<Box<dyn Read + Send>> {
    let limit = match access {
        Access::Attempt => return Ok(Box::new(upload_reader(body))),
        Access::Signature => MAX_WEBHOOK,
        _ => MAX_BODY,
    };
    match tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, limit)).await {
        Ok(Ok(bytes)) => Ok(Box::new(std::io::Cursor::new(bytes))),
        _ => Err(Problem::usage(format!(
            "the request is too slow, or larger than the limit of {} MiB",
            limit >> 20
        ))),
    }
}

/// Returns a blocking reader that streams `body`.
fn upload_reader(body: Body) -> impl Read + Send {
    let chunks = futures_util::stream::try_unfold(body.into_data_stream(), |mut body| async {
        let chunk = tokio::time::timeout(UPLOAD_READ_TIMEOUT, body.try_next())
            .await?
            .map_err(std::io::Error::other)?;
        Ok::<_, std::io::Error>(chunk.map(|chunk| (chunk, body)))
    });
    SyncIoBridge::new(StreamReader::new(Box::pin(chunks.fuse())))
}
