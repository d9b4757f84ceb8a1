//! The HTTP client of `--server` commands and agents.

use std::io::Read;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
pub use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use reqwest::{StatusCode, Url};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use shipway_pipeline::support::host::{ExposeSecret, Host};
use shipway_pipeline::support::mask::without_url_credentials;
use shipway_pipeline::support::problem::{Kind, Location};
use shipway_pipeline::support::process::{CancellationToken, InterruptibleReader, interruptible};
use shipway_pipeline::{Context, Problem, Result};

/// Asks for the store's records in addition to the public JSON. They are not a stable interface.
pub(crate) const RECORDS_HEADER: &str = "shipway-records";

/// The default time to wait for the start of a response.
pub(crate) const RESPONSE_TIMEOUT: Duration = Duration::from_secs(300);
/// How long a response's body may stall.
const READ_TIMEOUT: Duration = Duration::from_secs(60);
/// Shorter than the time after which the server closes an idle connection.
const POOL_IDLE_TIMEOUT: Duration = Duration::from_secs(5);

const PATH_ESCAPES: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'/');

#[derive(Clone)]
pub struct Client {
    http: reqwest::blocking::Client,
    origin: String,
    token: String,
    cancellation: CancellationToken,
}

/// The body of a successful response.
pub struct Download {
    pub length: Option<u64>,
    /// Whether a read has failed. It distinguishes a lost connection from an error in the consumer.
    pub has_failed: bool,
    body: InterruptibleReader,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.body
            .read(buffer)
            .inspect_err(|_| self.has_failed = true)
    }
}

/// Why a request failed.
#[derive(Debug)]
pub struct Fault {
    /// `None` if the server was not reached.
    pub status: Option<StatusCode>,
    pub problem: Problem,
    /// The JSON body of the error response.
    pub answer: Box<Value>,
}

impl Fault {
    /// Whether a retry may succeed.
    pub fn is_retryable(&self) -> bool {
        self.problem.kind != Kind::Cancelled
            && self.status.is_none_or(|status| status.is_server_error())
    }
}

impl From<Fault> for Problem {
    fn from(fault: Fault) -> Self {
        fault.problem
    }
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self {
            status: None,
            problem,
            answer: Box::default(),
        }
    }
}

impl Client {
    /// Logs in with `SHIPWAY_TOKEN`.
    pub fn new(url: &str, host: &Host) -> Result<Self> {
        let token = host
            .secret("SHIPWAY_TOKEN")?
            .map(|token| token.expose_secret().trim().to_owned())
            .filter(|token| !token.is_empty());
        let token = token.ok_or_else(|| {
            Problem::usage("SHIPWAY_TOKEN is not set").hint(
                "set it to a token from `shipway token create NAME --role ROLE` on the server",
            )
        })?;
        Ok(Self {
            http: http()?,
            origin: origin(url)?,
            token,
            cancellation: CancellationToken::never(),
        })
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    pub(crate) fn with_token(&self, token: String) -> Self {
        Self {
            token,
            ..self.clone()
        }
    }

    /// Returns a client whose requests fail as soon as `cancellation` is cancelled.
    pub(crate) fn until(&self, cancellation: CancellationToken) -> Self {
        Self {
            cancellation,
            ..self.clone()
        }
    }

    /// `target` is a path, with any query, that is already encoded.
    pub fn request(&self, method: Method, target: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}{target}", self.origin))
            .bearer_auth(&self.token)
            .header(RECORDS_HEADER, "1")
    }

    pub fn send(&self, request: RequestBuilder) -> Result<Download, Fault> {
        let unreachable = |error: &dyn std::error::Error| {
            if self.cancellation.is_cancelled() {
                return Problem::cancelled();
            }
            let cause = std::iter::successors(Some(error), |error| error.source())
                .last()
                .map(ToString::to_string);
            Problem::failed(format!(
                "cannot reach {}: {}",
                self.origin,
                cause.unwrap_or_default()
            ))
            .hint("check `--server`, and that the server is running")
        };
        let request = request.build().map_err(|error| unreachable(&error))?;
        let timeout = request.timeout().copied().unwrap_or(RESPONSE_TIMEOUT);
        let http = self.http.clone();
        let execute = move || http.execute(request);
        let response = interruptible(&self.cancellation.with_timeout(timeout), execute, || {})
            .map_err(|stopped| unreachable(&stopped))?
            .map_err(|error| unreachable(&error))?;
        let status = response.status();
        let download = Download {
            length: response.content_length(),
            has_failed: false,
            body: InterruptibleReader::new(response, self.cancellation.clone(), READ_TIMEOUT)
                .cannot("start a thread")?,
        };
        if status.is_success() {
            return Ok(download);
        }
        let answer: Value = serde_json::from_reader(download.take(64 << 20)).unwrap_or_default();
        let problem = serde_json::from_value(answer["error"].clone()).map_or_else(
            |_| {
                Problem::failed(format!("{} answered {status}", self.origin))
                    .hint("check that `--server` is a Shipway server's own address")
            },
            |problem| Problem {
                location: serde_json::from_value::<Location>(answer["error"].clone())
                    .ok()
                    .map(Box::new),
                ..problem
            },
        );
        Err(Fault {
            status: Some(status),
            problem,
            answer: Box::new(answer),
        })
    }

    pub fn get<T: DeserializeOwned>(&self, target: &str) -> Result<T, Fault> {
        self.answer_to(
            self.request(Method::GET, target)
                .timeout(Duration::from_secs(120)),
        )
    }

    pub fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        target: &str,
        body: &impl Serialize,
    ) -> Result<T, Fault> {
        self.answer_to(self.json(method, target, body)?)
    }

    pub fn json(
        &self,
        method: Method,
        target: &str,
        body: &impl Serialize,
    ) -> Result<RequestBuilder> {
        Ok(self
            .request(method, target)
            .header("content-type", "application/json")
            .body(serde_json::to_vec(body).cannot("write a request")?))
    }

    pub fn answer_to<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, Fault> {
        let answer = serde_json::from_reader(std::io::BufReader::new(self.send(request)?));
        Ok(answer
            .cannot(format_args!("read the answer of {}", self.origin))
            .map_err(|problem| problem.hint("check that it runs the same version of Shipway"))?)
    }
}

/// Percent-encodes `text` for a URL's path. Slashes are kept.
pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, PATH_ESCAPES).to_string()
}

pub(crate) fn install_crypto_provider() {
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// Returns a client that follows no redirect, so that a token is never sent elsewhere.
pub(crate) fn http() -> Result<reqwest::blocking::Client> {
    install_crypto_provider();
    let builder = || {
        reqwest::blocking::Client::builder()
            .user_agent(concat!("shipway/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .tcp_keepalive(Duration::from_secs(15))
            .pool_idle_timeout(POOL_IDLE_TIMEOUT)
            .timeout(None)
    };
    // A machine without root certificates can still use plain HTTP.
    builder()
        .build()
        .or_else(|_| builder().tls_certs_only([]).build())
        .cannot("set up HTTP")
}

pub(crate) fn http_url(text: &str) -> Option<Url> {
    Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
}

/// Validates a server's address, and returns it without a trailing slash.
pub(crate) fn origin(text: &str) -> Result<String> {
    let invalid = || {
        Problem::usage(format!(
            "`{}` is not a server's address",
            without_url_credentials(text)
        ))
        .hint("write it like https://HOST or http://127.0.0.1:8470, with no path")
    };
    http_url(text)
        .filter(|url| url.path() == "/")
        .map(|url| url.origin().ascii_serialization())
        .ok_or_else(invalid)
}
