//! Cancelling a run, from any process.

use crate::engine::transition::{self, Recorded, Request, Subject};
use crate::lifecycle::Intent;
use crate::model::run::Run;
use crate::store::Store;
use crate::{Problem, Result};

pub enum Cancelled {
    /// A waiting run has been cancelled, or a running one has been told to stop.
    Accepted,
    Refused(Problem),
}

pub fn cancel(store: &Store, run: &Run) -> Result<Cancelled> {
    store.recover()?;
    let request = Request {
        subject: Subject::Stored(run),
        intent: Intent::Cancel,
        definition: None,
        newest_definition: None,
        numbering: None,
    };
    Ok(match transition::record(store, request)? {
        Recorded::Refused(run, refusal) => Cancelled::Refused(refusal.into_problem(&run)),
        _ => Cancelled::Accepted,
    })
}
