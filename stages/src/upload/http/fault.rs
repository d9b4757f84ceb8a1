//! Classifies a failed request: whether to retry it, and whether the server may have acted on it.

use std::time::Duration;

use shipway_pipeline::Problem;

#[derive(Debug)]
pub enum Fault {
    /// The same request may work later.
    Transient {
        problem: Problem,
        may_have_acted: bool,
        retry_after: Option<Duration>,
    },
    /// The server refused the request and changed nothing.
    Refused {
        problem: Problem,
        /// The HTTP status, or 0 if there was no response.
        status: u16,
    },
    /// The request must not be retried, and the server may have acted on it.
    Final(Problem),
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self::Final(problem)
    }
}

impl Fault {
    pub(super) fn from_send_error(request: &str, error: &reqwest::Error) -> Self {
        if error.is_connect() {
            Self::connection_failed(request, &root_cause(error))
        } else {
            Self::incomplete_response(request, error)
        }
    }

    /// The request never reached the server. `cause` is the network or TLS library's explanation.
    fn connection_failed(request: &str, cause: &str) -> Self {
        let problem = Problem::failed(format!("{request} failed: {cause}"));
        if cause.to_lowercase().contains("certificate") {
            return Self::Refused {
                problem: problem
                    .hint("for a private certificate authority, set `ca_file` or SSL_CERT_FILE"),
                status: 0,
            };
        }
        Self::Transient {
            problem: problem.hint("check `url`, the network and any proxy, then promote again"),
            may_have_acted: false,
            retry_after: None,
        }
    }

    pub(super) fn incomplete_response(request: &str, error: &dyn std::error::Error) -> Self {
        let problem = Problem::failed(format!(
            "{request} got no whole answer: {}",
            root_cause(error)
        ))
        .hint("promote again to resume");
        Self::Transient {
            problem,
            may_have_acted: true,
            retry_after: None,
        }
    }

    /// Whether the server may have executed the request despite the failure.
    pub fn may_have_acted(&self) -> bool {
        match self {
            Self::Transient { may_have_acted, .. } => *may_have_acted,
            Self::Refused { .. } => false,
            Self::Final(_) => true,
        }
    }

    pub fn into_problem(self) -> Problem {
        match self {
            Self::Transient { problem, .. }
            | Self::Refused { problem, .. }
            | Self::Final(problem) => problem,
        }
    }
}

/// Returns the innermost error's message, which is the most specific one.
fn root_cause(error: &dyn std::error::Error) -> String {
    std::iter::successors(Some(error), |error| error.source())
        .last()
        .map(ToString::to_string)
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_cause_of_a_failed_connection_makes_it_a_certificate_error() {
        let fault = Fault::connection_failed("GET /certificate-tool.jar", "Connection refused");
        assert!(matches!(fault, Fault::Transient { .. }));
        let fault = Fault::connection_failed("GET /app.jar", "invalid peer certificate");
        assert!(matches!(fault, Fault::Refused { .. }));
    }
}
