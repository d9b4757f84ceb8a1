//! The settings that every upload target shares.

use schemars::JsonSchema;
use serde::Deserialize;
use shipway_pipeline::Result;
use shipway_pipeline::definition::{Span, Value};
use shipway_pipeline::step::context::StepContext;
use shipway_pipeline::support::mask::without_url_credentials;
use shipway_pipeline::support::yaml::{self, OneOrMany};

use super::http::Url;
use super::typed::Typed;

/// Sends stored files to a registry.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The kind of registry.
    pub kind: yaml::Located<String>,
    /// The folder, files or globs to send, as fetched into the workspace.
    #[serde(default)]
    pub from: OneOrMany<Value>,
    /// The registry's address.
    pub url: Option<Value>,
    /// With `password`, as the registry's own client takes them.
    pub username: Option<Value>,
    /// Best given as `{secret: NAME}`.
    pub password: Option<Value>,
    /// In place of `username` and `password`.
    pub token: Option<Value>,
    /// A PEM file with a private certificate authority to trust as well.
    pub ca_file: Option<Value>,
    /// How long to wait for the registry's verdict before exiting with 3, such as `30m`.
    pub wait: Option<Typed<Span>>,
}

/// Returns the text of an optional setting, reading the variable or secret that it names.
pub fn resolve_optional(setting: &Option<Value>, context: &StepContext) -> Result<Option<String>> {
    setting
        .as_ref()
        .map(|value| context.value(value))
        .transpose()
}

/// Parses the address of a registry of `kind`. Only a Maven repository may be a `file:` URL.
pub fn parse_url(text: &str, kind: &str) -> Result<Url, String> {
    let allows_file = kind == "maven";
    if let Ok(url) = Url::parse(text.trim_start_matches("sparse+"))
        && (matches!(url.scheme(), "http" | "https") || (allows_file && url.scheme() == "file"))
    {
        return Ok(url);
    }
    let example = if allows_file {
        "https://… or file:///…"
    } else {
        "https://…"
    };
    Err(format!(
        "`{}` is not a usable URL; write it like {example}",
        without_url_credentials(text)
    ))
}
