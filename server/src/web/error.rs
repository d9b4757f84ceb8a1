//! Why a request failed, and the HTTP status that says so.

use axum::http::{Method, StatusCode};
use shipway_pipeline::Problem;
use shipway_pipeline::store::Store;
use shipway_pipeline::support::problem::Kind;

use super::reply::Reply;
use crate::services::error::ServiceError;

pub type HandlerResult = Result<Reply, HttpError>;

#[derive(Debug)]
pub struct HttpError {
    /// If `None`, the status follows from the problem.
    status: Option<StatusCode>,
    pub problem: Problem,
}

impl HttpError {
    pub fn with(status: StatusCode, problem: Problem) -> Self {
        Self {
            status: Some(status),
            problem,
        }
    }

    pub fn unauthorized() -> Self {
        let problem = Problem::usage("this needs a valid token or login").hint(
            "send `Authorization: Bearer TOKEN`; the command line takes it from SHIPWAY_TOKEN",
        );
        Self::with(StatusCode::UNAUTHORIZED, problem)
    }

    pub fn forbidden(problem: Problem) -> Self {
        Self::with(StatusCode::FORBIDDEN, problem)
    }

    pub fn not_found(problem: Problem) -> Self {
        ServiceError::from_lookup(problem).into()
    }

    pub fn status(&self, method: &Method) -> StatusCode {
        self.status.unwrap_or(match self.problem.kind {
            _ if self.problem.is_disk_full() => StatusCode::INSUFFICIENT_STORAGE,
            _ if self.problem.is_infrastructure() => StatusCode::INTERNAL_SERVER_ERROR,
            Kind::Usage => StatusCode::BAD_REQUEST,
            // A request that only reads has nothing to conflict with.
            Kind::Failed if method.is_safe() => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::CONFLICT,
        })
    }

    /// Makes a failure a 503 while the store cannot be written, so that the caller retries.
    pub fn retryable_if_unwritable(mut self, store: &Store) -> Self {
        if self.status.is_none()
            && self.problem.kind == Kind::Failed
            && store.check_writable().is_err()
        {
            self.status = Some(StatusCode::SERVICE_UNAVAILABLE);
        }
        self
    }
}

impl From<Problem> for HttpError {
    fn from(problem: Problem) -> Self {
        Self {
            status: None,
            problem,
        }
    }
}

impl From<ServiceError> for HttpError {
    fn from(error: ServiceError) -> Self {
        match error {
            ServiceError::NotFound(problem) => Self::with(StatusCode::NOT_FOUND, problem),
            ServiceError::Forbidden(problem) => Self::forbidden(problem),
            ServiceError::Other(problem) => problem.into(),
        }
    }
}
