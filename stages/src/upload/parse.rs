//! Reads an `upload` step from YAML, and describes it in the JSON schema.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use shipway_pipeline::definition::{Pattern, Value};
use shipway_pipeline::step::{Phase, Step};
use shipway_pipeline::support::yaml::{self, Node, keys};

use super::settings::{Settings, parse_url};
use super::step::Upload;
use super::target::Target;
use super::targets::{KINDS, Kind};

pub fn read(node: &Node) -> Result<Box<dyn Step>, yaml::Error> {
    let common_keys = keys::<Settings>();
    let kind = node
        .get("kind")
        .and_then(Node::as_text)
        .and_then(|name| KINDS.iter().find(|kind| kind.name == name));
    // An unknown kind is the better error, because the other keys may suit the intended kind.
    let has_unknown_kind = kind.is_none() && node.get("kind").is_some();
    if !has_unknown_kind {
        let target_keys = kind.map_or(&[][..], |kind| (kind.keys)());
        node.refuse_other_keys(&[common_keys, target_keys].concat())?;
    }
    let settings: Settings = node.only(|key| common_keys.contains(&key)).read()?;
    let Some(kind) = kind else {
        let known = KINDS.iter().map(|kind| kind.name);
        return Err(yaml::Error::unknown("kind", &settings.kind, known).or_at(settings.kind.at));
    };
    let target = (kind.read)(&node.only(|key| !common_keys.contains(&key)))?;
    check_required_keys(node, &settings, &*target)?;
    Ok(Box::new(Upload { settings, target }))
}

fn check_required_keys(
    node: &Node,
    settings: &Settings,
    target: &dyn Target,
) -> Result<(), yaml::Error> {
    let refuse = |message: &str, hint: &str| Err(yaml::Error::new(node.at, message).hint(hint));
    if settings.url.is_none() && target.default_url().is_none() {
        return refuse("`url` is missing", "add the registry's address");
    }
    if settings.from.0.is_empty() && target.phase() != Phase::Announce {
        return refuse(
            "`from` is missing",
            "name the fetched folder or files to send",
        );
    }
    Ok(())
}

/// Checks the settings of a step in a new definition.
pub fn validate(node: &Node) -> Result<(), yaml::Error> {
    let common_keys = keys::<Settings>();
    let settings: Settings = node.only(|key| common_keys.contains(&key)).read()?;
    if settings.username.is_some() != settings.password.is_some()
        || (settings.password.is_some() && settings.token.is_some())
    {
        return Err(
            yaml::Error::new(node.at, "these credentials do not go together")
                .hint("give `username` and `password`, or `token`"),
        );
    }
    check_literal_values(node, &settings)
}

/// Checks `from` and `url` where they are plain text. Variables are checked when the step runs.
fn check_literal_values(node: &Node, settings: &Settings) -> Result<(), yaml::Error> {
    let invalid = |key: &str, message: String| {
        let position = node.get(key).map_or(node.at, |value| value.at);
        <yaml::Error as serde::de::Error>::custom(message).or_at(position)
    };
    for from in &settings.from.0 {
        if let Value::Text(text) = from {
            text.parse::<Pattern>()
                .map_err(|message| invalid("from", message))?;
        }
    }
    if let Some(Value::Text(text)) = &settings.url {
        parse_url(text, &settings.kind).map_err(|message| invalid("url", message))?;
    }
    Ok(())
}

pub fn schema(generator: &mut SchemaGenerator) -> Schema {
    let kinds: Vec<Schema> = KINDS
        .iter()
        .map(|kind| kind_schema(kind, generator))
        .collect();
    json_schema!({"anyOf": kinds})
}

/// Returns the schema of the common settings together with those of `kind`.
fn kind_schema(kind: &Kind, generator: &mut SchemaGenerator) -> Schema {
    let mut schema = Settings::json_schema(generator);
    let target_schema = (kind.schema)(generator);
    if let Some(serde_json::Value::Object(properties)) = schema.get_mut("properties") {
        if let Some(serde_json::Value::Object(extra)) = target_schema.get("properties") {
            properties.extend(extra.clone());
        }
        let description = target_schema.get("description");
        properties.insert(
            "kind".to_owned(),
            serde_json::json!({"const": kind.name, "description": description}),
        );
    }
    schema
}
