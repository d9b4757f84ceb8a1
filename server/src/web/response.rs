//! Turning a handler's reply into an HTTP response.

use std::path::Path;
use std::sync::Arc;

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use tokio_util::io::ReaderStream;
use tower_http::services::ServeFile;

use super::events;
use super::reply::{Content, Reply};
use super::state::Server;

async fn serve_file(path: &Path, head: Parts) -> Response {
    let request = axum::http::Request::from_parts(head, Body::empty());
    match ServeFile::new(path).try_call(request).await {
        Ok(response) => response.map(Body::new),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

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
        Content::Events => events::stream(server).into_response(),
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
