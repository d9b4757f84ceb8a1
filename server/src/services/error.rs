//! Why a service did not do what it was asked to.

use shipway_pipeline::Problem;
use shipway_pipeline::support::problem::Kind;

#[derive(Debug)]
pub enum ServiceError {
    /// The request names something that does not exist.
    NotFound(Problem),
    /// The account is not allowed to do this.
    Forbidden(Problem),
    Other(Problem),
}

impl ServiceError {
    /// Classifies the failure of a lookup: a usage error means that the name matched nothing.
    pub fn from_lookup(problem: Problem) -> Self {
        if problem.kind == Kind::Usage && !problem.is_infrastructure() {
            Self::NotFound(problem)
        } else {
            Self::Other(problem)
        }
    }
}

impl From<Problem> for ServiceError {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}
