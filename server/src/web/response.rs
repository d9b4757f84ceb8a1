//! Turning a handler's reply into an HTTP response.

use std::path::Path;
use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use shipway_pipeline::Problem;
use tokio_util::io::ReaderStream;
use tower_http::services::ServeFile;

use super::events;
use super::reply::{Content, Reply};
use super::state::Server;

const DEFAULT_HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; \
         frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

async fn serve_file(path: &Path, head: Parts) -> Response {
    let request = axum::http::Request::from_parts(head, Body::empty());
    match ServeFile::new(path).try_call(request).await {
        Ok(response) => response.map(Body::new),
        Err(error) => internal_error(Problem::cannot("read a stored file", error)),
    }
}

/// Returns an empty 500 that carries `problem` for the log.
pub fn internal_error(problem: Problem) -> Response {
    (StatusCode::INTERNAL_SERVER_ERROR, Extension(problem)).into_response()
}

/// Builds the response. If the reply has a problem, it becomes an extension of the response.
pub async fn respond(server: Arc<Server>, reply: Reply, head: Parts) -> Response {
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
        Content::Events => events::stream(&server).into_response(),
    };
    let headers = response.headers_mut();
    for (name, value) in DEFAULT_HEADERS {
        headers.insert(name, HeaderValue::from_static(value));
    }
    for (name, value) in reply.headers {
        if let Ok(value) = HeaderValue::try_from(value) {
            headers.insert(name, value);
        }
    }
    if let Some(problem) = reply.problem {
        response.extensions_mut().insert(problem);
    }
    response
}
