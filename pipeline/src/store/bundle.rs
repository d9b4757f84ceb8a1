//! The form in which a run is copied from one store to another.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::JournalRow;
use crate::model::artifact::Artifact;
use crate::model::run::Run;

/// A run with all its records. Exported files hold it, so its fields are a released format.
#[derive(Serialize, Deserialize)]
pub(crate) struct Carried {
    pub run: Run,
    pub definition_file: String,
    pub definition: String,
    pub artifacts: Vec<Artifact>,
    pub journal: Vec<JournalRow>,
    /// Each stage whose artifacts another run has used, with that run's label.
    pub used: BTreeMap<String, String>,
}
