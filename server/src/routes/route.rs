//! One entry of the route table: its handler, who may use it, and what OpenAPI says about it.

use std::sync::Arc;

use axum::http::Method;
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::api::json::JsonResponse;
use crate::records::Role;
use crate::web::{Access, HandlerResult, HttpError, Request};

pub const VIEWER: Access = Access::Role(Role::Viewer);
pub const OPERATOR: Access = Access::Role(Role::Operator);
pub const ADMIN: Access = Access::Role(Role::Admin);
pub const AGENT: Access = Access::Role(Role::Agent);

#[derive(Clone)]
pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub access: Access,
    pub summary: &'static str,
    pub handler: Arc<dyn Fn(&mut Request) -> HandlerResult + Send + Sync>,
    pub is_page: bool,
    /// The names of its query parameters.
    pub query: &'static [&'static str],
    pub body: Option<fn(&mut SchemaGenerator) -> Schema>,
    pub response: Response,
    /// Its error statuses, besides those that follow from its access, parameters and body.
    pub errors: &'static [u16],
}

/// What a route's handler returns, other than errors.
#[derive(Clone, Copy)]
pub enum Response {
    /// The statuses and schemas of a [`JsonResponse`].
    Json(fn(&mut SchemaGenerator) -> Vec<(u16, Schema)>),
    /// A body of this media type.
    Media(&'static str),
    /// A file of this media type, whole or by `Range`.
    File(&'static str),
    /// Not described, because only the dashboard or an agent uses it.
    Internal,
}

/// A route whose handler builds its own reply. `line` is a method and a path, such as `GET /`.
pub fn route(
    line: &'static str,
    access: Access,
    handler: impl Fn(&mut Request) -> HandlerResult + Send + Sync + 'static,
    summary: &'static str,
) -> Route {
    let (method, path) = line.split_once(' ').unwrap_or_default();
    Route {
        method: method.parse().unwrap_or_default(),
        path,
        access,
        summary,
        handler: Arc::new(handler),
        is_page: false,
        query: &[],
        body: None,
        response: Response::Internal,
        errors: &[],
    }
}

/// A route that responds with `R`, which is also what the OpenAPI document says.
pub fn json<R: JsonResponse + 'static>(
    line: &'static str,
    access: Access,
    handler: fn(&mut Request) -> Result<R, HttpError>,
    summary: &'static str,
) -> Route {
    let handler = move |request: &mut Request| handler(request).map(R::into_reply);
    route(line, access, handler, summary).response(Response::Json(R::schemas))
}

impl Route {
    pub fn body<T: JsonSchema>(self) -> Self {
        Self {
            body: Some(SchemaGenerator::subschema_for::<T>),
            ..self
        }
    }

    pub fn query(self, query: &'static [&'static str]) -> Self {
        Self { query, ..self }
    }

    pub fn response(self, response: Response) -> Self {
        Self { response, ..self }
    }

    pub fn errors(self, errors: &'static [u16]) -> Self {
        Self { errors, ..self }
    }
}
