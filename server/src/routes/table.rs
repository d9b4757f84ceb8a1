//! Every route, with who may use it. The router and the OpenAPI document are both built from this.

use axum::http::StatusCode;
use serde_json::Value;
use shipway_pipeline::Problem;

use super::route::{Route, VIEWER, json, route};
use super::{internal, openapi, public};
use crate::api::json::{Json, JsonResult};
use crate::pages;
use crate::web::{HandlerResult, HttpError, Request};

pub fn all() -> Vec<Route> {
    let mut routes = public::routes();
    routes.push(json::<Json<Value>>(
        "GET /api/v1/openapi.json",
        VIEWER,
        openapi_document,
        "Returns the OpenAPI document",
    ));
    routes.extend(internal::routes());
    routes
}

/// The route for a path that no other route matches.
pub fn elsewhere() -> Route {
    route("GET /", VIEWER, not_found, "")
}

fn not_found(request: &mut Request) -> HandlerResult {
    let problem = Problem::usage("there is nothing at this address")
        .hint("the routes are in /api/v1/openapi.json");
    if request.target.starts_with("/api/") || request.target.starts_with("/files/") {
        return Err(HttpError::not_found(problem));
    }
    Ok(pages::layout::error(request, &problem).status(StatusCode::NOT_FOUND))
}

fn openapi_document(request: &mut Request) -> JsonResult<Value> {
    Ok(Json(openapi::document(&all(), &request.server.url)))
}
