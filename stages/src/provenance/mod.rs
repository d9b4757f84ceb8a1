//! Proof of where a candidate's files came from: a signed statement for each stage.

mod statement;
mod tag;
mod verify;

pub use statement::attest;
pub use verify::verify;
