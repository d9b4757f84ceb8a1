//! What steps and the releaser are given: plain data and small services, but never the store.
//!
//! | Context | Given to |
//! |---|---|
//! | [`StepContext`] | A step that is reviewed or abandoned |
//! | [`JobContext`] | A running step. It includes a `StepContext` |
//! | [`ReleaseContext`] | A publishing step, through its `StepContext`, and the releaser's review |
//! | [`VerifyContext`] | The releaser's verification |

mod job;
mod release;
mod services;
mod step;
mod verify;

pub use job::JobContext;
pub(crate) use job::JobServices;
pub(crate) use release::ReleaseLedger;
pub use release::{ReleaseChoices, ReleaseContext, Repository};
pub(crate) use services::{JobOutputs, ProcessRunner, RetryData, StepLog};
pub use step::{StepContext, StoredFile};
pub(crate) use step::{StepServices, no_candidate};
pub use verify::{RecordedRun, VerifyContext, VerifyPurpose};
