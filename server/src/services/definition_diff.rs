//! The definition that a run used, and how it differs from the previous run's.

use shipway_pipeline::model::run::Run;
use shipway_pipeline::store::Store;
use shipway_pipeline::{Problem, Result};

/// A run's definition, with its secrets masked.
pub struct DefinitionDiff {
    pub file: String,
    pub text: String,
    /// The run before, and a unified diff from its definition.
    pub change: Option<(Run, String)>,
}

impl DefinitionDiff {
    pub fn of(run: &Run, store: &Store) -> Result<Self> {
        let read = |run: &Run| store.masked_definition_text(run);
        let (file, text) = read(run)?;
        let compare = |before: Run| {
            let old = read(&before)?.1;
            let diff = similar::TextDiff::configure()
                .timeout(std::time::Duration::from_secs(1))
                .diff_lines(&old, &text)
                .unified_diff()
                .to_string();
            Ok::<_, Problem>((before, diff))
        };
        let change = store.before(run)?.map(compare).transpose()?;
        Ok(Self { file, text, change })
    }
}
