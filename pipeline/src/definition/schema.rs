//! The JSON Schema of `pipeline.yaml`, generated from the types that read it.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, json_schema};
use serde_json::{Value, json};

use super::step_spec::StepKinds;
use super::syntax::{self, AnyStep, add_properties};
use crate::support::yaml::{Node, Position};

pub fn schema(kinds: &dyn StepKinds) -> Value {
    let mut generator = SchemaSettings::draft07().into_generator();
    let mut step = syntax::Step::json_schema(&mut generator);
    // The kinds that need no settings, and so can be written as a bare word.
    let mut bare_names = Vec::new();
    let no_settings = Node::empty(Position::default());
    for (name, mut settings) in kinds.names().into_iter().zip(kinds.schemas(&mut generator)) {
        if kinds.describe(name, &no_settings).is_ok() {
            settings = json_schema!({"anyOf": [settings, {"type": "null"}]});
            bare_names.push(name);
        }
        add_properties(&mut step, Some(&json!({name: settings})));
    }
    generator.subschema_for::<AnyStep>();
    generator.definitions_mut().insert(
        "Step".to_owned(),
        json!({"anyOf": [{"enum": bare_names}, step]}),
    );
    let mut root = generator.into_root_schema_for::<syntax::File>();
    root.insert("title".to_owned(), json!("pipeline.yaml"));
    root.insert("patternProperties".to_owned(), json!({"^x-": true}));
    root.to_value()
}
