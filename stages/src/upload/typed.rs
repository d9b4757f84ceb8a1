//! A setting with a syntax of its own, which may also come from a variable or a secret.

use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use shipway_pipeline::Result;
use shipway_pipeline::definition::Value;
use shipway_pipeline::step::context::StepContext;
use shipway_pipeline::support::yaml::{self, Node};

#[derive(Debug, Deserialize)]
#[serde(try_from = "Value", bound = "T: DeserializeOwned")]
pub struct Typed<T> {
    pub value: Value,
    syntax: PhantomData<T>,
}

impl<T: DeserializeOwned> TryFrom<Value> for Typed<T> {
    type Error = String;

    /// Checks plain text immediately, so that `validate` reports a mistake in it.
    fn try_from(value: Value) -> Result<Self, String> {
        if let Value::Text(text) = &value {
            parse::<T>(text)?;
        }
        Ok(Self {
            value,
            syntax: PhantomData,
        })
    }
}

impl<T: DeserializeOwned> Typed<T> {
    /// Whether the setting is `expected`, or names a variable or secret that could be.
    pub fn may_be(&self, expected: T) -> bool
    where
        T: PartialEq,
    {
        match &self.value {
            Value::Text(text) => parse(text) == Ok(expected),
            Value::Env(_) | Value::Secret(_) => true,
        }
    }

    /// Parses an optional setting, reading the variable or secret that it names.
    pub fn resolve(setting: &Option<Self>, context: &StepContext) -> Result<Option<T>> {
        let Some(setting) = setting else {
            return Ok(None);
        };
        let text = context.value(&setting.value)?;
        parse(&text)
            .map(Some)
            .map_err(|message| context.problem(message))
    }
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    Node::scalar(text).read().map_err(|error: yaml::Error| {
        let problem = error.in_file("");
        let hint = problem.hint.map(|hint| format!("; {hint}"));
        problem.message + &hint.unwrap_or_default()
    })
}

impl<T: JsonSchema> JsonSchema for Typed<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({"anyOf": [generator.subschema_for::<T>(), generator.subschema_for::<Value>()]})
    }
}
