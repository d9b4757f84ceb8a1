//! A request, as a handler sees it.

use std::io::Read;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::DeserializeOwned;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::project::Selector;
use shipway_pipeline::{Context, Problem, Result};

use super::error::HttpError;
use super::fields::Fields;
use super::state::Server;
use crate::records::{Account, Role};
use crate::services::actions::Operator;

/// The limit for an attempt's JSON, which lists its artifacts. Other bodies have a lower limit already.
const MAX_READ: u64 = 256 << 20;
const MAX_PAGE: u32 = 1_000_000;

/// As a pipeline's name in a path, this means whichever pipeline fits.
const ANY_PIPELINE: &str = "-";

pub struct Request {
    pub server: Arc<Server>,
    pub method: Method,
    /// The path, with its query.
    pub target: String,
    pub headers: HeaderMap,
    pub query: Fields,
    pub peer: Option<IpAddr>,
    pub account: Option<Account>,
    pub body: Box<dyn Read + Send>,
    params: Fields,
}

impl Request {
    pub fn new(
        server: Arc<Server>,
        head: &Parts,
        params: Vec<(String, String)>,
        peer: Option<IpAddr>,
        body: Box<dyn Read + Send>,
    ) -> Self {
        Self {
            server,
            method: head.method.clone(),
            target: head
                .uri
                .path_and_query()
                .map_or("/", |target| target.as_str())
                .to_owned(),
            headers: head.headers.clone(),
            query: Fields::decode(head.uri.query().unwrap_or_default().as_bytes()),
            peer,
            account: None,
            body,
            params: Fields(params),
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Parses a path parameter. A malformed one is a 404.
    pub fn param<T: FromStr<Err: std::fmt::Display>>(&self, name: &str) -> Result<T, HttpError> {
        self.params.required(name).map_err(HttpError::not_found)
    }

    pub fn pipeline(&self) -> Option<&str> {
        self.params
            .get("pipeline")
            .filter(|name| *name != ANY_PIPELINE)
    }

    pub fn selector(&self) -> Result<Selector, HttpError> {
        let number: String = self.param("number")?;
        let text = self
            .pipeline()
            .map_or_else(|| number.clone(), |pipeline| format!("{pipeline}/{number}"));
        text.parse()
            .map_err(|error| HttpError::not_found(Problem::usage(error)))
    }

    /// Returns the run that the path names.
    pub fn run(&self) -> Result<Run, HttpError> {
        self.selector()?
            .find(&self.server.project.store)
            .map_err(HttpError::not_found)
    }

    /// Returns the requested page, counted from 1, and how many entries come before it.
    pub fn page(&self, size: u32) -> Result<(u32, u64)> {
        let page = self.query.parsed("page")?.unwrap_or(1).clamp(1, MAX_PAGE);
        Ok((page, u64::from(page - 1) * u64::from(size)))
    }

    pub fn require_account(&self) -> Result<&Account, HttpError> {
        self.account.as_ref().ok_or_else(HttpError::unauthorized)
    }

    pub fn require(&self, role: Role) -> Result<(), HttpError> {
        let account = self.require_account()?;
        if account.role.includes(role) {
            return Ok(());
        }
        Err(HttpError::forbidden(Problem::failed(format!(
            "this needs the role {}, and {} has {}",
            role.as_str(),
            account.name,
            account.role.as_str()
        ))))
    }

    /// Returns the bearer token, or the password of basic authentication.
    pub fn token(&self) -> Option<String> {
        let (scheme, value) = self.header("authorization")?.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("basic") {
            return Some(value.trim().to_owned());
        }
        let pair = String::from_utf8(STANDARD.decode(value.trim()).ok()?).ok()?;
        Some(pair.split_once(':')?.1.to_owned())
    }

    pub fn operator(&self) -> Result<Operator<'_>, HttpError> {
        Ok(Operator {
            actions: &self.server.actions,
            account: self.require_account()?,
        })
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        (&mut self.body)
            .take(MAX_READ)
            .read_to_end(&mut bytes)
            .bad_input("read the request")?;
        Ok(bytes)
    }

    /// Returns a copy of the body, which can then still be read.
    pub fn peek_body(&mut self) -> Result<Vec<u8>> {
        let bytes = self.bytes()?;
        self.body = Box::new(std::io::Cursor::new(bytes.clone()));
        Ok(bytes)
    }

    /// An empty body is read as an empty object.
    pub fn json<T: DeserializeOwned>(&mut self) -> Result<T> {
        let bytes = self.bytes()?;
        let bytes = bytes
            .strip_prefix("\u{feff}".as_bytes())
            .unwrap_or(&bytes)
            .trim_ascii();
        serde_json::from_slice(if bytes.is_empty() { b"{}" } else { bytes }).map_err(|error| {
            Problem::usage(format!("the request's JSON is wrong: {error}"))
                .hint("see /api/v1/openapi.json")
        })
    }

    pub fn form(&mut self) -> Result<Fields> {
        Ok(Fields::decode(&self.bytes()?))
    }
}
