//! What a handler answers, or why it will not.

use std::path::PathBuf;

use axum::http::{Method, StatusCode};
use shipway_pipeline::Problem;
use shipway_pipeline::store::Store;
use shipway_pipeline::support::mask::KnownSecrets;
use shipway_pipeline::support::problem::Kind;

use super::Call;
use crate::verify::VerifiedFile;
use crate::{pages, view};

pub type Answer = Result<Reply, Refusal>;

pub struct Reply {
    pub(super) status: StatusCode,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) content: Content,
}

pub(super) enum Content {
    Bytes(Vec<u8>),
    /// Streamed, with ranges.
    File(PathBuf),
    /// Like a file, but the transfer is cut off if it changes.
    Artifact(VerifiedFile),
    Stream(std::fs::File),
    ChangeNotifier,
}

#[derive(Debug)]
pub struct Refusal {
    /// `None` to go by the kind of the problem.
    status: Option<StatusCode>,
    pub problem: Problem,
}

impl Reply {
    fn of(content: Content, kind: &str) -> Self {
        Self {
            status: StatusCode::OK,
            headers: vec![("content-type", kind.to_owned())],
            content,
        }
    }

    pub fn text(kind: &str, text: impl Into<Vec<u8>>) -> Self {
        Self::of(Content::Bytes(text.into()), kind)
    }

    pub fn ok(value: &serde_json::Value) -> Self {
        Self::json(StatusCode::OK, value)
    }

    pub fn json(status: StatusCode, value: &serde_json::Value) -> Self {
        Self::text("application/json", format!("{value}\n")).status(status)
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
    pub fn file(path: PathBuf, kind: &str) -> Self {
        Self::sandboxed(Content::File(path), kind)
    }

    pub fn artifact(file: VerifiedFile, kind: &str) -> Self {
        Self::sandboxed(Content::Artifact(file), kind)
    }

    /// Bytes that a job made. A browser gives them an origin of their own, away from the dashboard's.
    fn sandboxed(content: Content, kind: &str) -> Self {
        let policy = "sandbox allow-scripts allow-popups allow-downloads; frame-ancestors 'self'";
        Self::of(content, kind)
            .header("content-security-policy", policy)
            .header("referrer-policy", "no-referrer")
    }

    pub fn stream(file: std::fs::File) -> Self {
        Self::of(Content::Stream(file), "application/octet-stream")
    }

    pub fn news() -> Self {
        Self::of(Content::ChangeNotifier, "text/event-stream")
    }

    /// Without the long secrets. Files are left as they are: logs are masked as they are written.
    pub(super) fn masked(mut self, secrets: &KnownSecrets) -> Self {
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

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }
}

impl Refusal {
    pub fn with(status: StatusCode, problem: Problem) -> Self {
        Self {
            status: Some(status),
            problem,
        }
    }

    pub fn unknown() -> Self {
        let problem = Problem::usage("this needs a valid token or login").hint(
            "send `Authorization: Bearer TOKEN`; the command line takes it from SHIPWAY_TOKEN",
        );
        Self::with(StatusCode::UNAUTHORIZED, problem)
    }

    pub fn forbidden(problem: Problem) -> Self {
        Self::with(StatusCode::FORBIDDEN, problem)
    }

    pub fn not_found(problem: Problem) -> Self {
        Self {
            status: (problem.kind == Kind::Usage).then_some(StatusCode::NOT_FOUND),
            problem,
        }
    }

    pub fn status(&self, method: &Method) -> StatusCode {
        self.status.unwrap_or(match self.problem.kind {
            Kind::Usage => StatusCode::BAD_REQUEST,
            Kind::Failed if method.is_safe() => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::CONFLICT,
        })
    }

    /// Makes a failure a 503 while the store cannot be written, so that the caller retries.
    pub(super) fn retryable_if_unwritable(mut self, store: &Store) -> Self {
        if self.status.is_none()
            && self.problem.kind == Kind::Failed
            && store.check_writable().is_err()
        {
            self.status = Some(StatusCode::SERVICE_UNAVAILABLE);
        }
        self
    }

    pub(super) fn reply(self, call: &Call, is_page: bool) -> Reply {
        let status = self.status(&call.method);
        let is_a_browser = call
            .header("accept")
            .is_some_and(|accept| accept.contains("text/html"))
            && call.header("sec-fetch-mode").is_some();
        match status {
            StatusCode::UNAUTHORIZED if is_page || is_a_browser => pages::login::form(
                if call.method.is_safe() {
                    &call.target
                } else {
                    "/"
                },
                None,
            )
            .status(status)
            .header("www-authenticate", "Bearer"),
            _ if is_page => pages::layout::error(call, &self.problem).status(status),
            // Maven sends its password only when it is asked in this way. A page's script must not make a browser ask.
            StatusCode::UNAUTHORIZED if call.header("sec-fetch-site").is_none() => {
                Reply::json(status, &view::failure(&self.problem))
                    .header("www-authenticate", "Basic realm=\"Shipway\"")
            }
            _ => Reply::json(status, &view::failure(&self.problem)),
        }
    }
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self {
            status: None,
            problem,
        }
    }
}
