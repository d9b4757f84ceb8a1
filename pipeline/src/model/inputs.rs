//! What a run starts from: who or what started it, its parameters, upstream runs and sources.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::commit::Commit;
use super::lineage::Lineage;
use super::source::Source;
use crate::support::names::{Digest, Name, RunId, Variable};

/// Parameters or environment variables, by name.
pub type Variables = BTreeMap<Variable, String>;

/// What started a run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RunTrigger {
    /// `shipway run` in a checkout.
    #[default]
    Command,
    /// A person or an API client, on a server.
    Manual,
    /// A server saw a branch move.
    Commit,
    Schedule,
    /// An upstream stage passed.
    Upstream,
    Promotion,
}

/// The inputs of a run. Its fields are a released format.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "StoredInputs")]
pub struct Inputs {
    pub user: String,
    pub trigger: RunTrigger,
    /// Why the run started, for people to read. Logic uses `trigger`.
    pub reason: String,
    pub params: Variables,
    pub upstreams: Vec<Upstream>,
    pub sources: Vec<Source>,
    pub lineage: Lineage,
    /// The commits since the pipeline's previous run.
    pub changes: Vec<Commit>,
}

/// A stage of another run that had to pass.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Upstream {
    pub run: RunId,
    pub pipeline: Name,
    pub number: u64,
    pub stage: Name,
}

impl Inputs {
    /// Returns a digest of what makes two runs of a pipeline the same: upstream runs and parameters.
    pub fn identity(&self) -> Digest {
        let runs: BTreeSet<&RunId> = self
            .upstreams
            .iter()
            .map(|upstream| &upstream.run)
            .collect();
        Digest::of(serde_json::json!([runs, self.params]).to_string())
    }
}

/// [`Inputs`] as read from a store or an exported file. Older records have no `trigger`.
#[derive(Deserialize)]
struct StoredInputs {
    user: String,
    trigger: Option<RunTrigger>,
    reason: String,
    params: Variables,
    upstreams: Vec<Upstream>,
    sources: Vec<Source>,
    lineage: Lineage,
    changes: Vec<Commit>,
}

impl From<StoredInputs> for Inputs {
    fn from(stored: StoredInputs) -> Self {
        Self {
            trigger: stored
                .trigger
                .unwrap_or_else(|| trigger_of_old_record(&stored.reason)),
            user: stored.user,
            reason: stored.reason,
            params: stored.params,
            upstreams: stored.upstreams,
            sources: stored.sources,
            lineage: stored.lineage,
            changes: stored.changes,
        }
    }
}

/// Infers the trigger from the reasons that older versions wrote. These prefixes describe stored
/// data, so they must not follow changes to today's wording.
fn trigger_of_old_record(reason: &str) -> RunTrigger {
    const PREFIXES: [(&str, RunTrigger); 7] = [
        ("triggered by hand", RunTrigger::Manual),
        ("a new commit on ", RunTrigger::Commit),
        ("a mended definition on ", RunTrigger::Commit),
        ("rewritten history on ", RunTrigger::Commit),
        ("schedule ", RunTrigger::Schedule),
        ("stage ", RunTrigger::Upstream),
        ("shipway promote ", RunTrigger::Promotion),
    ];
    PREFIXES
        .into_iter()
        .find(|(prefix, _)| reason.starts_with(prefix))
        .map_or(RunTrigger::Command, |(_, trigger)| trigger)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(trigger: RunTrigger, reason: &str) -> serde_json::Value {
        let inputs = Inputs {
            trigger,
            reason: reason.to_owned(),
            ..Inputs::default()
        };
        serde_json::to_value(inputs).unwrap()
    }

    #[test]
    fn an_old_record_gets_its_trigger_from_its_reason() {
        for (reason, expected) in [
            ("shipway run", RunTrigger::Command),
            ("triggered by hand", RunTrigger::Manual),
            ("a new commit on schedule", RunTrigger::Commit),
            ("a mended definition on main", RunTrigger::Commit),
            ("rewritten history on main", RunTrigger::Commit),
            ("schedule 0 3 * * *", RunTrigger::Schedule),
            ("stage schedule of app/1 passed", RunTrigger::Upstream),
            ("shipway promote schedule/1", RunTrigger::Promotion),
        ] {
            let mut record = stored(RunTrigger::Command, reason);
            record.as_object_mut().unwrap().remove("trigger").unwrap();
            let inputs: Inputs = serde_json::from_value(record).unwrap();
            assert_eq!(inputs.trigger, expected, "{reason}");
            assert_eq!(inputs.reason, reason);
        }
    }

    #[test]
    fn a_stored_trigger_wins_over_a_reason_that_looks_like_another() {
        let record = stored(RunTrigger::Manual, "schedule slipped, so I started it");
        let inputs: Inputs = serde_json::from_value(record).unwrap();
        assert_eq!(inputs.trigger, RunTrigger::Manual);
    }
}
