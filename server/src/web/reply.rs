//! What a handler returns.

use std::path::PathBuf;

use axum::http::StatusCode;
use shipway_pipeline::{Problem, Result};

use shipway_pipeline::support::mask::KnownSecrets;

use crate::services::idempotency::Outcome;
use crate::services::verification::VerifiedFile;

pub struct Reply {
    pub(super) status: StatusCode,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) content: Content,
    /// Why the request failed, for the log.
    pub(super) problem: Option<Problem>,
}

pub(super) enum Content {
    Bytes(Vec<u8>),
    /// Streamed, with ranges.
    File(PathBuf),
    /// Like a file, but the transfer is cut off if it changes.
    Artifact(VerifiedFile),
    Stream(std::fs::File),
    Events,
}

impl Reply {
    fn new(content: Content, content_type: &str) -> Self {
        Self {
            status: StatusCode::OK,
            headers: vec![("content-type", content_type.to_owned())],
            content,
            problem: None,
        }
    }

    pub fn text(content_type: &str, text: impl Into<Vec<u8>>) -> Self {
        Self::new(Content::Bytes(text.into()), content_type)
    }

    pub fn ok(value: &serde_json::Value) -> Self {
        Self::json(StatusCode::OK, value)
    }

    pub fn json(status: StatusCode, value: &impl serde::Serialize) -> Self {
        match serde_json::to_string(value) {
            Ok(json) => Self::text("application/json", json + "\n").status(status),
            Err(error) => Self::text(
                "text/plain",
                format!("cannot write the response: {error}\n"),
            )
            .status(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }

    pub fn html(markup: maud::Markup) -> Self {
        Self::text("text/html; charset=utf-8", markup.into_string())
    }

    pub fn redirect(path: &str) -> Self {
        Self::text("text/plain", "")
            .status(StatusCode::SEE_OTHER)
            .header("location", path)
    }

    /// A job's log.
    pub fn file(path: PathBuf, content_type: &str) -> Self {
        Self::sandboxed(Content::File(path), content_type)
    }

    pub fn artifact(file: VerifiedFile, content_type: &str) -> Self {
        Self::sandboxed(Content::Artifact(file), content_type)
    }

    /// Content that a job made. The sandbox puts it in its own origin, apart from the dashboard.
    fn sandboxed(content: Content, content_type: &str) -> Self {
        let policy = "sandbox allow-scripts allow-popups allow-downloads; frame-ancestors 'self'";
        Self::new(content, content_type)
            .header("content-security-policy", policy)
            .header("referrer-policy", "no-referrer")
    }

    pub fn stream(file: std::fs::File) -> Self {
        Self::new(Content::Stream(file), "application/octet-stream")
    }

    pub fn events() -> Self {
        Self::new(Content::Events, "text/event-stream")
    }

    /// Fails if the content is a file or a stream.
    pub(super) fn try_clone(&self) -> Result<Self> {
        let Content::Bytes(bytes) = &self.content else {
            return Err(Problem::infrastructure(
                "a streamed reply cannot be repeated",
            ));
        };
        Ok(Self {
            status: self.status,
            headers: self.headers.clone(),
            content: Content::Bytes(bytes.clone()),
            problem: self.problem.clone(),
        })
    }

    pub fn has_failed(&self) -> bool {
        self.problem.is_some()
    }

    pub fn is_event_stream(&self) -> bool {
        matches!(self.content, Content::Events)
    }

    /// Masks long secrets. Files are left as they are, since logs are masked as they are written.
    pub fn masked(mut self, secrets: &KnownSecrets) -> Self {
        if let Content::Bytes(bytes) = &mut self.content {
            *bytes = secrets
                .mask_long(&String::from_utf8_lossy(bytes))
                .into_bytes();
        }
        self
    }

    pub fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// Marks this reply as the report of `problem`.
    pub fn failed(self, status: StatusCode, problem: Problem) -> Self {
        Self {
            status,
            problem: Some(problem),
            ..self
        }
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

impl Outcome for Reply {
    fn size(&self) -> usize {
        match &self.content {
            Content::Bytes(bytes) => bytes.len(),
            _ => 0,
        }
    }

    /// A 5xx is not one, since the action may have begun before the fault.
    fn is_refusal(&self) -> bool {
        self.status.is_client_error()
    }
}
