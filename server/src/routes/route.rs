//! One entry of the route table.

use axum::http::Method;
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::web::{Access, HandlerResult, Request};

#[derive(Clone)]
pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub access: Access,
    pub summary: &'static str,
    pub handler: fn(&mut Request) -> HandlerResult,
    pub is_page: bool,
    pub query: &'static [&'static str],
    pub body: Option<fn(&mut SchemaGenerator) -> Schema>,
}

/// `line` is a method and a path.
pub fn route(
    line: &'static str,
    access: Access,
    handler: fn(&mut Request) -> HandlerResult,
    summary: &'static str,
) -> Route {
    let (method, path) = line.split_once(' ').unwrap_or_default();
    Route {
        method: method.parse().unwrap_or_default(),
        path,
        access,
        summary,
        handler,
        is_page: false,
        query: &[],
        body: None,
    }
}

impl Route {
    pub fn taking<T: JsonSchema>(self) -> Self {
        Self {
            body: Some(SchemaGenerator::subschema_for::<T>),
            ..self
        }
    }

    pub fn asking(self, query: &'static [&'static str]) -> Self {
        Self { query, ..self }
    }
}
