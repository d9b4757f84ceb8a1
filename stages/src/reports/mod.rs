//! Reads reports of mutation analysis, line coverage and tests into one model.

mod coverage;
mod focus;
mod formats;
mod interner;
mod json;
mod locate;
mod masked_copy;
mod mutation;
pub mod page;
mod percent;
mod reason;
mod report;
pub mod retries;
pub mod stored;
mod test_results;
mod text;
pub mod trend;

pub use coverage::Coverage;
pub use focus::Focus;
pub use formats::{read, read_bytes, read_masked};
pub use mutation::{Mutant, Mutations, Outcome, Tool};
pub use percent::percent;
pub use report::Report;
pub use test_results::{Case, Tests, Verdict};
pub use text::Mask;
