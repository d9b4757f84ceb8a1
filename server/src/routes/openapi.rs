//! The OpenAPI document, made from the routes.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::route::Route;
use crate::web::Access;

pub fn document(routes: &[Route], server_url: &str) -> Value {
    let mut generator = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into())
        .into_generator();
    let mut paths = Map::new();
    for route in routes {
        let operations = paths
            .entry(route.path.replace("{*", "{"))
            .or_insert_with(|| json!({}));
        operations[route.method.as_str().to_lowercase()] = operation(route, &mut generator);
    }
    let mut schemas = generator.take_definitions(true);
    schemas.extend(answers());
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Shipway",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Routes tagged `dashboard` or `agent` are for Shipway's own use, \
                            and may change.",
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
    let parameter = |name: &str, place: &str| {
        let kind = match name {
            "limit" | "page" => "integer",
            "released" => "boolean",
            _ => "string",
        };
        json!({"name": name, "in": place, "required": place == "path", "schema": {"type": kind}})
    };
    let in_path = route
        .path
        .split('/')
        .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
        .map(|name| parameter(name.trim_start_matches('*'), "path"));
    let access = match route.access {
        Access::Anyone => "anyone",
        Access::Role(role) => role.as_str(),
        Access::ViewerOrPublic => "viewer or public",
        Access::Signature => "signature",
        Access::Ticket => "ticket",
        Access::Attempt => "attempt",
    };
    let tag = match access {
        _ if route.is_page => "dashboard",
        "ticket" => "dashboard",
        "agent" | "attempt" => "agent",
        _ => "api",
    };
    let content = |schema: Value| json!({"application/json": {"schema": schema}});
    let (run, error) = (
        json!({"$ref": "#/components/schemas/Run"}),
        json!({"$ref": "#/components/schemas/Failure"}),
    );
    let mut success = json!({"description": route.summary});
    match (route.path, route.method.is_safe()) {
        ("/api/v1/runs", _) => success["content"] = content(json!({"type": "array", "items": run})),
        ("/api/v1/runs/{pipeline}/{number}" | "/api/v1/pipelines/{pipeline}/runs", _) => {
            success["content"] = content(run)
        }
        (path, false) if path.starts_with("/api/v1/runs/") => success["content"] = content(run),
        _ => {}
    }
    let security = match access {
        "anyone" | "signature" | "ticket" => json!([]),
        _ => json!([{"token": []}]),
    };
    let in_query = route.query.iter().map(|name| parameter(name, "query"));
    let mut operation = json!({
        "summary": route.summary,
        "tags": [tag],
        "x-access": access,
        "security": security,
        "parameters": in_path.chain(in_query).collect::<Vec<_>>(),
        "responses": {
            "2XX": success,
            "4XX": {"description": "Why it was refused", "content": content(error)},
        },
    });
    if let Some(body) = route.body {
        operation["requestBody"] = json!({"content": content(body(generator).into())});
    }
    operation
}

/// The fields that every answer of its kind has. More may come.
fn answers() -> Map<String, Value> {
    let (text, maybe_text) = (
        json!({"type": "string"}),
        json!({"type": ["string", "null"]}),
    );
    let list = |items: Value| json!({"type": "array", "items": items});
    let object = |properties: Value| json!({"type": "object", "properties": properties});
    let status = json!({"enum": ["pending", "running", "waiting", "passed", "failed", "cancelled", "interrupted", "skipped"]});
    let jobs = list(object(
        json!({"name": text, "status": status, "attempts": {"type": "integer"}, "agent": maybe_text}),
    ));
    let run = object(json!({
        "pipeline": text,
        "number": {"type": ["integer", "null"]},
        "status": status,
        "version": maybe_text,
        "tag": maybe_text,
        "revision": maybe_text,
        "source_revision": maybe_text,
        "released": {"type": "boolean"},
        "started_at": text,
        "finished_at": maybe_text,
        "started_by": text,
        "params": {"type": "object", "additionalProperties": text},
        "upstream": list(object(json!({"pipeline": text, "number": {"type": "integer"}, "stage": text}))),
        "error": {"type": ["object", "null"]},
        "stages": list(object(json!({"name": text, "status": status, "jobs": jobs}))),
        "checks": list(object(json!({"name": text, "status": text, "message": text}))),
        "downstream": list(json!({"$ref": "#/components/schemas/Run"})),
    }));
    let error = object(json!({
        "kind": text,
        "message": text,
        "hint": maybe_text,
        "file": maybe_text,
        "line": {"type": ["integer", "null"]},
    }));
    Map::from_iter([
        ("Run".to_owned(), run),
        (
            "Failure".to_owned(),
            object(json!({"ok": {"const": false}, "error": error})),
        ),
    ])
}
