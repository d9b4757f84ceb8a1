//! Builds the converted definition and writes it as YAML.

use serde_json::{Map, Value, json};
use shipway_pipeline::Problem;
use shipway_pipeline::support::yaml;

pub type Object = Map<String, Value>;

/// Sets `key`, unless the value is null or an empty list or map.
pub fn set(object: &mut Object, key: &str, value: impl Into<Value>) {
    let value = value.into();
    let is_empty = match &value {
        Value::Null => true,
        Value::Array(items) => items.is_empty(),
        Value::Object(entries) => entries.is_empty(),
        _ => false,
    };
    if !is_empty {
        object.insert(key.to_owned(), value);
    }
}

/// Returns the text of `pipeline.yaml`, with the differences as comments at its top.
pub fn render(pipelines: Vec<(&str, Object)>, differences: &[Problem]) -> String {
    let mut header = String::from(
        "# Converted from GoCD. Each job starts in a clean workspace; `cache` keeps paths from \
         run to run.\n",
    );
    if !differences.is_empty() {
        header += "#\n# Without an exact equivalent:\n";
    }
    for difference in differences {
        let line = difference.to_string().replace(char::is_control, " ");
        header += &format!("#   {line}\n");
    }
    let blocks: Vec<String> = pipelines
        .into_iter()
        .map(|(name, pipeline)| yaml::to_yaml(&json!({name: pipeline}), 2))
        .collect();
    format!("{header}pipelines:\n{}", blocks.join("\n"))
}
