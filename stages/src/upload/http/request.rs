//! A request that can be sent more than once.

use reqwest::{Method, Url};
use shipway_pipeline::support::mask::without_url_credentials;

use super::body::Part;

#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) body: Vec<Part>,
    /// Whether to leave the credentials out.
    pub(super) is_anonymous: bool,
}

impl Request {
    pub fn new(method: Method, url: Url) -> Self {
        Self {
            method,
            url,
            headers: Vec::new(),
            body: Vec::new(),
            is_anonymous: false,
        }
    }

    pub fn get(url: Url) -> Self {
        Self::new(Method::GET, url)
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self.headers.push((name, value.into()));
        self
    }

    pub fn body(mut self, content_type: &str, parts: Vec<Part>) -> Self {
        self.body = parts;
        self.header("content-type", content_type)
    }

    pub fn json(self, value: &serde_json::Value) -> Self {
        self.body("application/json", vec![Part::text(value.to_string())])
    }

    /// Sends no credentials unless the request has the same origin as `registry`.
    pub fn anonymous_outside(mut self, registry: &Url) -> Self {
        self.is_anonymous |= self.url.origin() != registry.origin();
        self
    }

    pub(super) fn size(&self) -> u64 {
        self.body.iter().map(Part::size).sum()
    }
}

impl std::fmt::Display for Request {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} {}",
            self.method,
            without_url_credentials(self.url.as_str())
        )
    }
}
