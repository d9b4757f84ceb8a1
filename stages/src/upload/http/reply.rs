//! Reads a server's response, and turns an error status into a fault.

use std::io::Read;
use std::time::{Duration, SystemTime};

use reqwest::blocking::Response;
use shipway_pipeline::support::control::{Kind, keep_only};
use shipway_pipeline::support::process::{CancellationToken, InterruptibleReader};
use shipway_pipeline::support::text::{CUT_MARK, shorten};
use shipway_pipeline::{Problem, Result};

use super::fault::Fault;

/// How long a server may stay silent.
pub(super) const IDLE_TIMEOUT: Duration = Duration::from_secs(300);
/// This is short because the body of an error only explains the status.
const ERROR_BODY_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY: u64 = 256 << 20;
const MAX_ERROR_BODY: usize = 8 << 10;

/// A response whose body has not been read yet.
pub struct Reply {
    pub status: u16,
    /// The request's method and URL, for messages.
    request: String,
    response: Response,
    cancellation: CancellationToken,
}

impl Reply {
    pub(super) fn new(
        request: String,
        response: Response,
        cancellation: CancellationToken,
    ) -> Self {
        Self {
            status: response.status().as_u16(),
            request,
            response,
            cancellation,
        }
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        self.response.headers().get(name)?.to_str().ok()
    }

    pub fn text(self) -> Result<String, Fault> {
        Ok(String::from_utf8_lossy(&self.bytes()?).into_owned())
    }

    pub fn bytes(self) -> Result<Vec<u8>, Fault> {
        self.read(|body| {
            let mut bytes = Vec::new();
            body.take(MAX_BODY).read_to_end(&mut bytes)?;
            Ok(bytes)
        })
    }

    pub fn json(self) -> Result<serde_json::Value, Fault> {
        let request = self.request.clone();
        serde_json::from_slice(&self.bytes()?).map_err(|error| {
            let problem = Problem::failed(format!("the answer to {request} is not JSON: {error}"));
            Fault::Final(problem.hint("check `url`"))
        })
    }

    /// Passes the body to `read`. Cancellation and the job's timeout are final faults.
    pub fn read<T>(
        self,
        read: impl FnOnce(&mut dyn Read) -> std::io::Result<T>,
    ) -> Result<T, Fault> {
        InterruptibleReader::new(self.response, self.cancellation.clone(), IDLE_TIMEOUT)
            .and_then(|mut body| read(&mut body))
            .map_err(|error| match self.cancellation.check() {
                Ok(()) => Fault::incomplete_response(&self.request, &error),
                Err(stopped) => Fault::Final(stopped),
            })
    }

    /// Returns a transient fault if the status means "try again later", and otherwise the reply.
    pub(super) fn fail_if_transient(self) -> Result<Self, Fault> {
        let retry_after = self.retry_after().or(self.rate_limit_reset());
        let is_rate_limited = self.status == 429 || (self.status == 403 && retry_after.is_some());
        if !is_rate_limited && !matches!(self.status, 408 | 500 | 502..=504 | 520..=524) {
            return Ok(self);
        }
        let problem = self.into_problem();
        Err(Fault::Transient {
            retry_after: retry_after.or(secondary_rate_limit(&problem)),
            problem: problem.hint("promote again to resume, once the server is well"),
            may_have_acted: !is_rate_limited,
        })
    }

    /// Reads the `Retry-After` header, which holds seconds or a date.
    fn retry_after(&self) -> Option<Duration> {
        let text = self.header("retry-after")?;
        match text.parse() {
            Ok(seconds) => Some(Duration::from_secs(seconds)),
            Err(_) => httpdate::parse_http_date(text).ok().map(delay_until),
        }
    }

    /// Returns the time until an exhausted rate limit is reset.
    fn rate_limit_reset(&self) -> Option<Duration> {
        if self.header("x-ratelimit-remaining") != Some("0") {
            return None;
        }
        let seconds: u32 = self.header("x-ratelimit-reset")?.parse().ok()?;
        Some(delay_until(
            SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()),
        ))
    }

    /// Returns the reply if its status is 2xx, and otherwise a fault with a hint for that status.
    pub fn success(self) -> Result<Self, Fault> {
        let status = self.status;
        let hint = match status {
            200..300 => return Ok(self),
            401 if self.header("www-authenticate") == Some("OTP") => {
                "one-time passwords are not supported; use a token that needs none, or `staged: \
                 true`"
            }
            401 => {
                "the credentials were refused: check the username and password, or the token, then \
                 promote again"
            }
            403 => "check that the password or token is right, and may publish this package",
            300..=399 => {
                "the server redirects in a way that an upload cannot follow; set `url` to where it \
                 points"
            }
            404 | 405 => "check `url`, and that the credentials may write there",
            413 => "the file is too large for this registry",
            _ => "remove the cause, then promote again",
        };
        let problem = self.into_problem().hint(hint);
        if let Some(delay) = secondary_rate_limit(&problem) {
            return Err(Fault::Transient {
                problem: problem.hint("promote again later"),
                may_have_acted: false,
                retry_after: Some(delay),
            });
        }
        if status < 500 || status == 501 {
            return Err(Fault::Refused { problem, status });
        }
        Err(Fault::Final(problem))
    }

    /// Returns the body of a successful write that will not be read back.
    ///
    /// A web page is refused, because a proxy's login page has the status 200 too.
    pub fn acknowledgement(self) -> Result<String, Fault> {
        let request = self.request.clone();
        let status = self.status;
        let text = self.success()?.text()?;
        if text.trim_start().starts_with('<') {
            let problem = Problem::failed(format!(
                "{request} was answered with a web page, not by a registry"
            ))
            .hint("check `url`, and any proxy that asks for a login");
            return Err(Fault::Refused { problem, status });
        }
        Ok(text)
    }

    /// Returns an error that quotes the status and the start of the body.
    fn into_problem(self) -> Problem {
        let status = self.response.status();
        let mut bytes = Vec::new();
        let cancellation = self.cancellation.with_timeout(ERROR_BODY_TIMEOUT);
        let read = InterruptibleReader::new(self.response, cancellation, ERROR_BODY_TIMEOUT)
            .and_then(|body| body.take(MAX_ERROR_BODY as u64).read_to_end(&mut bytes));
        if read.is_err()
            && let Err(stopped) = self.cancellation.check()
        {
            return stopped;
        }
        let excerpt = error_excerpt(&bytes);
        let separator = if excerpt.is_empty() { "" } else { ": " };
        Problem::failed(format!(
            "{} was answered with {status}{separator}{excerpt}",
            self.request
        ))
    }
}

/// Reduces the body of an error to one short line without markup or control characters.
fn error_excerpt(body: &[u8]) -> String {
    let mut text = keep_only(&String::from_utf8_lossy(body), &[Kind::Text]);
    if body.len() == MAX_ERROR_BODY {
        text.push(CUT_MARK);
    }
    let text = crate::pattern!(r"(?s)<head>.*</head>|<[^>]*>").replace_all(&text, " ");
    let words: Vec<&str> = text.split_whitespace().collect();
    shorten(&words.join(" "), 600).to_string()
}

/// Returns the delay until just after `time`.
fn delay_until(time: SystemTime) -> Duration {
    time.duration_since(SystemTime::now()).unwrap_or_default() + Duration::from_millis(100)
}

/// GitHub may report this limit only in the body, which `problem` quotes. It then wants a delay of
/// one minute.
fn secondary_rate_limit(problem: &Problem) -> Option<Duration> {
    problem
        .message
        .contains("secondary rate limit")
        .then_some(Duration::from_secs(60))
}
