//! The definition that a run used, and how it differs from the previous run's.

use shipway_pipeline::Result;
use shipway_pipeline::model::run::Run;
use shipway_pipeline::store::Store;

/// A run's definition, with its secrets masked.
pub struct DefinitionDiff {
    pub file: String,
    pub text: String,
    /// The previous run, and a unified diff from its definition.
    pub change: Option<(Run, String)>,
}

impl DefinitionDiff {
    pub fn of(run: &Run, store: &Store) -> Result<Self> {
        let (file, text) = store.masked_definition_text(run)?;
        let mut change = None;
        if let Some(previous) = store.before(run)? {
            let (_, previous_text) = store.masked_definition_text(&previous)?;
            let diff = similar::TextDiff::configure()
                .timeout(std::time::Duration::from_secs(1))
                .diff_lines(&previous_text, &text)
                .unified_diff()
                .to_string();
            change = Some((previous, diff));
        }
        Ok(Self { file, text, change })
    }
}
