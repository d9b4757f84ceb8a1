//! The JSON Schema of `pipeline.yaml`, made from the types that read it.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::{StepKinds, written};
use crate::support::yaml::{Node, Position};

/// A stage, which may hold the keys of its only job.
pub struct AnyStage;

/// A step of any kind in the catalog.
pub struct AnyStep;

impl JsonSchema for AnyStage {
    fn schema_name() -> Cow<'static, str> {
        "Stage".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut stage = written::Stage::json_schema(generator);
        add_properties(
            &mut stage,
            written::Job::json_schema(generator).get("properties"),
        );
        stage
    }
}

impl JsonSchema for AnyStep {
    fn schema_name() -> Cow<'static, str> {
        "Step".into()
    }

    /// Filled in by [`schema`], which knows the catalog.
    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}

fn add_properties(schema: &mut Schema, more: Option<&Value>) {
    if let (Some(Value::Object(own)), Some(Value::Object(more))) =
        (schema.get_mut("properties"), more)
    {
        own.extend(more.clone());
    }
}

pub fn schema(kinds: &dyn StepKinds) -> Value {
    let mut generator = SchemaSettings::draft07().into_generator();
    let mut step = written::Step::json_schema(&mut generator);
    // The kinds that need no settings, and so can be written as a bare word.
    let mut alone = Vec::new();
    let no_settings = Node::empty(Position::default());
    for (name, mut settings) in kinds.names().into_iter().zip(kinds.schemas(&mut generator)) {
        if kinds.describe(name, &no_settings).is_ok() {
            settings = json_schema!({"anyOf": [settings, {"type": "null"}]});
            alone.push(name);
        }
        add_properties(&mut step, Some(&json!({name: settings})));
    }
    generator.subschema_for::<AnyStep>();
    generator
        .definitions_mut()
        .insert("Step".to_owned(), json!({"anyOf": [{"enum": alone}, step]}));
    let mut root = generator.into_root_schema_for::<written::File>();
    root.insert("title".to_owned(), json!("pipeline.yaml"));
    root.insert("patternProperties".to_owned(), json!({"^x-": true}));
    root.to_value()
}
