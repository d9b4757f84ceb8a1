//! Generates the OpenAPI document from the route table and the types that it names.

use std::collections::{BTreeMap, BTreeSet};

use axum::http::StatusCode;
use schemars::generate::SchemaSettings;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::route::{Response, Route};
use crate::view::Failure;
use crate::web::Access;

pub fn document(routes: &[Route], server_url: &str) -> Value {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    // A request may leave out an optional field, but a response always has it.
    let mut requests = settings.clone().for_deserialize().into_generator();
    let mut responses = settings.for_serialize().into_generator();
    let mut paths = Map::new();
    for route in routes {
        let mut operation = operation(route, &mut responses);
        if let Some(body) = route.body {
            operation["requestBody"] = json!({"content": json_content(vec![body(&mut requests)])});
        }
        let path = route.path.replace("{*", "{");
        let operations = paths.entry(path).or_insert_with(|| json!({}));
        operations[route.method.as_str().to_lowercase()] = operation;
    }
    let mut schemas = requests.take_definitions(true);
    schemas.extend(responses.take_definitions(true));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Shipway",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Routes tagged `dashboard` or `agent` are for Shipway's own use, \
                            and may change. Responses may gain fields.",
        },
        "servers": [{"url": server_url}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    })
}

fn operation(route: &Route, generator: &mut SchemaGenerator) -> Value {
    let security = match route.access {
        Access::Anyone | Access::Signature | Access::Ticket => json!([]),
        Access::Role(_) | Access::ViewerOrPublic | Access::Attempt => json!([{"token": []}]),
    };
    let in_path = path_parameters(route).map(|name| parameter(name, "path"));
    let in_query = route.query.iter().map(|name| parameter(name, "query"));
    let mut parameters: Vec<Value> = in_path.chain(in_query).collect();
    if takes_idempotency_key(route) {
        parameters.push(parameter("Idempotency-Key", "header"));
    }
    json!({
        "summary": route.summary,
        "tags": [tag(route)],
        "x-access": access_name(route.access),
        "security": security,
        "parameters": parameters,
        "responses": responses(route, generator),
    })
}

fn tag(route: &Route) -> &'static str {
    if route.is_page || route.access == Access::Ticket {
        "dashboard"
    } else if route.access.is_for_agents() {
        "agent"
    } else {
        "api"
    }
}

/// A key belongs to an account, and only a request that changes something needs one.
fn takes_idempotency_key(route: &Route) -> bool {
    tag(route) == "api" && matches!(route.access, Access::Role(_)) && !route.method.is_safe()
}

fn access_name(access: Access) -> &'static str {
    match access {
        Access::Anyone => "anyone",
        Access::Role(role) => role.as_str(),
        Access::ViewerOrPublic => "viewer or public",
        Access::Signature => "signature",
        Access::Ticket => "ticket",
        Access::Attempt => "attempt",
    }
}

fn path_parameters(route: &Route) -> impl Iterator<Item = &'static str> {
    route
        .path
        .split('/')
        .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
        .map(|name| name.trim_start_matches('*'))
}

fn parameter(name: &str, location: &str) -> Value {
    let kind = match name {
        "limit" | "page" => "integer",
        "released" => "boolean",
        _ => "string",
    };
    json!({"name": name, "in": location, "required": location == "path", "schema": {"type": kind}})
}

fn responses(route: &Route, generator: &mut SchemaGenerator) -> Value {
    let mut contents: BTreeMap<u16, Value> = BTreeMap::new();
    let mut bodies: BTreeMap<u16, Vec<Schema>> = BTreeMap::new();
    match route.response {
        Response::Json(schemas) => {
            for (status, schema) in schemas(generator) {
                bodies.entry(status).or_default().push(schema);
            }
        }
        Response::Media(media_type) => contents.extend([(200, json!({media_type: {}}))]),
        Response::File(media_type) => {
            contents.extend([200, 206].map(|status| (status, json!({media_type: {}}))));
        }
        Response::Internal => return json!({"default": {"description": route.summary}}),
    }
    let failure = generator.subschema_for::<Failure>();
    for status in error_statuses(route) {
        bodies.entry(status).or_default().push(failure.clone());
    }
    for (status, schemas) in bodies {
        contents.insert(status, json_content(schemas));
    }

    let mut responses = Map::new();
    for (status, content) in contents {
        let response = json!({"description": reason(status), "content": content});
        responses.insert(status.to_string(), response);
    }
    let other = json!({"description": "Any other error", "content": json_content(vec![failure])});
    responses.insert("default".to_owned(), other);
    responses.into()
}

fn error_statuses(route: &Route) -> BTreeSet<u16> {
    let mut statuses: BTreeSet<u16> = route.errors.iter().copied().collect();
    match route.access {
        Access::Anyone => {}
        Access::Signature | Access::Ticket => statuses.extend([403]),
        Access::Role(_) | Access::ViewerOrPublic | Access::Attempt => statuses.extend([401, 403]),
    }
    if path_parameters(route).next().is_some() {
        statuses.insert(404);
    }
    if !route.query.is_empty() {
        statuses.insert(400);
    }
    if route.body.is_some() {
        statuses.extend([400, 413]);
    }
    if takes_idempotency_key(route) {
        statuses.extend([400, 422]);
    }
    if !route.method.is_safe() {
        statuses.insert(507);
    }
    statuses.insert(500);
    statuses
}

fn reason(status: u16) -> &'static str {
    let status = StatusCode::from_u16(status).ok();
    status
        .and_then(|status| status.canonical_reason())
        .unwrap_or_default()
}

/// A JSON body that matches any of `schemas`.
fn json_content(schemas: Vec<Schema>) -> Value {
    let schema = match &schemas[..] {
        [only] => json!(only),
        _ => json!({"anyOf": schemas}),
    };
    json!({"application/json": {"schema": schema}})
}
