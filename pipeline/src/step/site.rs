//! What a step needs to know to warn about its own settings.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::definition::{Definition, Pipeline, Stage, StepEntry};

/// A step's place in its definition, and the files that it would run on.
pub struct StepSite<'a> {
    /// The name of the definition's file.
    pub file: &'a str,
    pub entry: &'a StepEntry,
    pub candidate_role: CandidateRole,
    /// The root of the checkout or workspace.
    pub root: &'a Path,
}

/// What a stage has to do with a release candidate.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum CandidateRole {
    /// Its runs have no candidate.
    None,
    /// It is in the pipeline that makes the candidate, before any approval.
    Builds,
    /// It comes after an approval, or is in a downstream pipeline.
    Uses,
}

impl CandidateRole {
    pub(crate) fn of(definition: &Definition, pipeline: &Pipeline, stage: &Stage) -> Self {
        let before_approval = pipeline.stages_until_gate(0, |_| false);
        if definition.releasing(pipeline).is_none() {
            Self::None
        } else if pipeline.release.is_some()
            && before_approval.iter().any(|other| other.name == stage.name)
        {
            Self::Builds
        } else {
            Self::Uses
        }
    }
}
