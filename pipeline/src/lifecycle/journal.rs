//! What a run's journal says about its steps, and about what it has published.

use std::collections::BTreeSet;

use crate::definition::{Phase, Pipeline, StepLocation};
use crate::model::run::Run;

/// The name of the journal entry that records a step as a whole.
pub const STEP_ENTRY: &str = "step";

/// Returns the key of a step's journal entries. Its form is a released format.
///
/// An edited step gets another key, and so does a step whose job an edit has outdated.
pub fn journal_key(run: &Run, step: StepLocation) -> String {
    let job = format!("{}/{}", step.stage.name, step.job.name);
    let key = format!("{job}/{}/{}", step.index, step.entry.digest.short());
    match run.rounds.get(&job) {
        Some(round) => format!("{key}+{round}"),
        None => key,
    }
}

/// Sets of steps, by their [`journal_key`].
#[derive(Debug, Clone, Default)]
pub struct JournalFacts {
    pub finished: BTreeSet<String>,
    /// They started, and it is not known how they ended.
    pub interrupted: BTreeSet<String>,
    /// Publishing steps that may have changed something outside.
    pub written: BTreeSet<String>,
}

/// What a run has changed at registries and remotes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Writes {
    None,
    /// Only uploads that can still be dropped.
    Staged,
    Public(PublicWrites),
}

/// The steps whose work cannot be undone, by name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PublicWrites {
    pub finished: Vec<String>,
    pub unfinished: Vec<String>,
    /// Whether there are also uploads that can still be dropped.
    pub has_staged: bool,
}

impl Writes {
    pub fn of(run: &Run, pipeline: &Pipeline, journal: &JournalFacts) -> Self {
        if journal.written.is_empty() {
            return Self::None;
        }
        let mut public = PublicWrites::default();
        for step in pipeline.steps() {
            let key = journal_key(run, step);
            if !journal.written.contains(&key) {
                continue;
            }
            let name = step.entry.name.clone();
            match (step.phase(), journal.finished.contains(&key)) {
                (Some(Phase::Stage), _) => public.has_staged = true,
                // Only the registry knows how far it got, and an upload asks it before dropping anything.
                (Some(Phase::Publish), false) => {}
                (Some(Phase::Publish), true) => {
                    public.has_staged = false;
                    public.finished.push(name);
                }
                (_, true) => public.finished.push(name),
                (_, false) if step.entry.step.is_staged_until_done() => public.has_staged = true,
                (_, false) => public.unfinished.push(name),
            }
        }
        if public.finished.is_empty() && public.unfinished.is_empty() {
            Self::Staged
        } else {
            Self::Public(public)
        }
    }
}

impl std::fmt::Display for PublicWrites {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut parts = Vec::new();
        for name in &self.finished {
            parts.push(format!("what `{name}` sent is already public"));
        }
        for name in &self.unfinished {
            parts.push(format!("what `{name}` sent may be public"));
        }
        f.write_str(&parts.join(", and "))
    }
}
