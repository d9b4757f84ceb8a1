//! Telling passing faults from final ones, and waiting between tries.

use std::io::Read;
use std::time::{Duration, SystemTime};

use shipway_pipeline::support::control::{Kind, keep_only};
use shipway_pipeline::support::process::{CancellationToken, InterruptibleReader};
use shipway_pipeline::support::text::{CUT_MARK, shorten};
use shipway_pipeline::{Problem, Result};

use super::Reply;

const MAX_ERROR_BODY: usize = 8 << 10;
const ATTEMPTS: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(15 * 60);
/// For the body of an error, which only explains the status.
const ERROR_BODY_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub enum Fault {
    /// The same request may work later.
    Transient {
        problem: Problem,
        may_have_acted: bool,
        retry_after: Option<Duration>,
    },
    /// The server has said no, and did nothing.
    Refused {
        problem: Problem,
        status: u16,
    },
    Final(Problem),
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self::Final(problem)
    }
}

impl Fault {
    pub(super) fn of(request: &str, error: &reqwest::Error) -> Self {
        let problem = Problem::failed(format!("{request} failed: {}", causes(error)));
        match error.is_connect() {
            true if problem.message.to_lowercase().contains("certificate") => Self::Refused {
                problem: problem
                    .hint("for a private certificate authority, set `ca_file` or SSL_CERT_FILE"),
                status: 0,
            },
            true => Self::Transient {
                problem: problem.hint("check `url`, the network and any proxy, then promote again"),
                may_have_acted: false,
                retry_after: None,
            },
            false => Self::lost(request, error),
        }
    }

    pub(super) fn lost(request: &str, error: &dyn std::error::Error) -> Self {
        let problem = Problem::failed(format!("{request} got no whole answer: {}", causes(error)))
            .hint("promote again to resume");
        Self::Transient {
            problem,
            may_have_acted: true,
            retry_after: None,
        }
    }

    pub fn may_have_acted(&self) -> bool {
        !matches!(
            self,
            Self::Refused { .. }
                | Self::Transient {
                    may_have_acted: false,
                    ..
                }
        )
    }

    pub fn into_problem(self) -> Problem {
        match self {
            Self::Transient { problem, .. }
            | Self::Refused { problem, .. }
            | Self::Final(problem) => problem,
        }
    }
}

/// GitHub may tell of this limit in words alone, and then asks for a minute.
fn pause_for(problem: &Problem) -> Option<Duration> {
    problem
        .message
        .contains("secondary rate limit")
        .then_some(Duration::from_secs(60))
}

/// The innermost cause, which is the one that says what happened.
fn causes(error: &dyn std::error::Error) -> String {
    std::iter::successors(Some(error), |error| error.source())
        .last()
        .map(ToString::to_string)
        .unwrap_or_default()
}

impl Reply {
    pub(super) fn unless_passing(self) -> Result<Self, Fault> {
        let header = |name: &str| self.headers().get(name)?.to_str().ok();
        let until = |time: SystemTime| {
            time.duration_since(SystemTime::now()).unwrap_or_default() + Duration::from_millis(100)
        };
        let asked = header("retry-after").and_then(|text| {
            text.parse()
                .map(Duration::from_secs)
                .ok()
                .or_else(|| httpdate::parse_http_date(text).ok().map(until))
        });
        let reset = header("x-ratelimit-reset")
            .filter(|_| header("x-ratelimit-remaining") == Some("0"))
            .and_then(|text| text.parse::<u32>().ok());
        let retry_after = asked.or(reset
            .map(|seconds| until(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.into()))));
        let is_limited = self.status == 429 || (self.status == 403 && retry_after.is_some());
        if !is_limited && !matches!(self.status, 408 | 500 | 502..=504 | 520..=524) {
            return Ok(self);
        }
        let problem = self.problem();
        Err(Fault::Transient {
            retry_after: retry_after.or(pause_for(&problem)),
            problem: problem.hint("promote again to resume, once the server is well"),
            may_have_acted: !is_limited,
        })
    }

    /// This reply, if it is a 2xx.
    pub fn success(self) -> Result<Self, Fault> {
        let status = self.status;
        let hint = match status {
            200..300 => return Ok(self),
            401 if self
                .headers()
                .get("www-authenticate")
                .is_some_and(|way| way == "OTP") =>
            {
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
        let problem = self.problem().hint(hint);
        Err(match (pause_for(&problem), status) {
            (retry_after @ Some(_), _) => Fault::Transient {
                problem: problem.hint("promote again later"),
                may_have_acted: false,
                retry_after,
            },
            (None, _) if status < 500 || status == 501 => Fault::Refused { problem, status },
            (None, _) => Fault::Final(problem),
        })
    }

    /// Like [`success`](Self::success), for a write that is not read back. A login page is a 200 too.
    pub fn acknowledgement(self) -> Result<String, Fault> {
        let (request, status) = (self.request.clone(), self.status);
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

    fn problem(self) -> Problem {
        let status = self.response.status();
        let mut bytes = Vec::new();
        let cancellation = self.cancellation.within(ERROR_BODY_TIMEOUT);
        let read = InterruptibleReader::new(self.response, cancellation, ERROR_BODY_TIMEOUT)
            .and_then(|body| body.take(MAX_ERROR_BODY as u64).read_to_end(&mut bytes));
        if let (Err(_), Err(stopped)) = (read, self.cancellation.check()) {
            return stopped;
        }
        let mut text = keep_only(&String::from_utf8_lossy(&bytes), &[Kind::Text]);
        if bytes.len() == MAX_ERROR_BODY {
            text.push(CUT_MARK);
        }
        let text = crate::pattern!(r"(?s)<head>.*</head>|<[^>]*>").replace_all(&text, " ");
        let words: Vec<&str> = text.split_whitespace().collect();
        let said = shorten(&words.join(" "), 600);
        Problem::failed(format!(
            "{} was answered with {status}{}{said}",
            self.request,
            if said.is_empty() { "" } else { ": " }
        ))
    }
}

/// Bounds the tries at one action.
pub struct Backoff<'a> {
    cancellation: &'a CancellationToken,
    attempts: u32,
}

impl<'a> Backoff<'a> {
    pub fn new(cancellation: &'a CancellationToken) -> Self {
        Self {
            cancellation,
            attempts: 0,
        }
    }

    /// Waits before the next try, or gives the fault as an error if there is to be none.
    pub fn after(&mut self, fault: Fault) -> Result<()> {
        self.attempts += 1;
        match fault {
            Fault::Transient {
                problem,
                retry_after: Some(pause),
                ..
            } if pause > LONGEST_PAUSE => Err(Problem::waiting(problem.message).hint(format!(
                "the server asks for a pause of {} minutes; promote again after it",
                pause.as_secs().div_ceil(60)
            ))),
            Fault::Transient { retry_after, .. } if self.attempts < ATTEMPTS => {
                self.cancellation.sleep(
                    retry_after
                        .unwrap_or_default()
                        .max(FIRST_PAUSE * (1 << (self.attempts - 1))),
                )
            }
            fault => Err(fault.into_problem()),
        }
    }
}
