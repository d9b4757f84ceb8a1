//! The health check.

use axum::http::StatusCode;

use crate::web::{HandlerResult, HttpError, Reply, Request};

pub fn check(request: &mut Request) -> HandlerResult {
    let store = &request.server.project.store;
    store.data_version()?;
    let fault = store
        .check_writable()
        .err()
        .or_else(|| request.server.resumer.store_fault());
    if let Some(problem) = fault {
        return Err(HttpError::with(StatusCode::SERVICE_UNAVAILABLE, problem));
    }
    Ok(Reply::text("text/plain", "ok\n"))
}
