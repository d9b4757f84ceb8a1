//! A step as plain data: its kind, its settings, and what is known about it without running it.

use schemars::{Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};

use super::settings::ReleaseSettings;
use super::values::Value;
use crate::support::yaml::{self, Node};
use crate::{Problem, Result};

/// The kind of the step that collects a job's `reports`. It cannot be written in `steps`.
pub const REPORTS_STEP: &str = "reports";

/// What reading a definition needs to know about the kinds of step.
pub trait StepKinds {
    /// The keys that make a step in `pipeline.yaml`.
    fn names(&self) -> Vec<&'static str>;

    /// Reads the settings of a step. `kind` is one of [`Self::names`], or [`REPORTS_STEP`].
    fn describe(&self, kind: &str, settings: &Node) -> Result<StepDescription, yaml::Error>;

    /// Checks settings that [`Self::describe`] has accepted. Stored definitions skip this.
    fn validate(&self, _kind: &str, _settings: &Node) -> Result<(), yaml::Error> {
        Ok(())
    }

    /// The JSON Schema of each kind's settings, in the order of [`Self::names`].
    fn schemas(&self, generator: &mut SchemaGenerator) -> Vec<Schema>;

    /// Checks the parts of `release` that only the steps' crate understands. Stored definitions
    /// skip this.
    fn check_release(&self, release: &ReleaseSettings) -> Result<(), yaml::Error>;
}

/// What is known about a step from its settings alone.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StepDescription {
    /// One line that names the step in output.
    pub summary: String,
    pub effect: Effect,
    pub needs: Needs,
    /// The settings that may name a variable or a secret.
    pub values: Vec<Value>,
    /// The number of parallel jobs that its job is split into.
    pub shards: usize,
    /// Whether it saves an analysis under its job's name. A job can have only one such step.
    pub is_analysis: bool,
    /// Whether what it uploads can still be dropped until the step has finished.
    pub is_staged_until_done: bool,
    /// The settings that may change during a promotion, such as credentials.
    pub keys_excluded_from_digest: Vec<String>,
}

impl StepDescription {
    /// Describes a step whose settings cannot be read. It is assumed to publish, so that the
    /// approvals before it still count as gates.
    pub(super) fn unknown(kind: &str) -> Self {
        Self {
            summary: kind.to_owned(),
            effect: Effect::Publishes(Phase::Upload),
            needs: Needs::default(),
            values: Vec::new(),
            shards: 1,
            is_analysis: false,
            is_staged_until_done: false,
            keys_excluded_from_digest: Vec::new(),
        }
    }
}

/// Everything needed to create a step, in this process or on an agent.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StepSpec {
    kind: String,
    #[serde(with = "yaml::lossless")]
    settings: Node,
    description: StepDescription,
    /// Why the step must not run. Only a stored definition can have such a step.
    disabled: Option<Problem>,
}

impl StepSpec {
    pub(super) fn new(kind: &str, settings: Node, description: StepDescription) -> Self {
        Self {
            kind: kind.to_owned(),
            settings,
            description,
            disabled: None,
        }
    }

    /// Prevents the step from running, so it needs no variable or secret. The first reason is kept.
    pub(super) fn disable(&mut self, reason: Problem) {
        self.description.values.clear();
        self.disabled.get_or_insert(reason);
    }

    /// Fails if the step is in a stored definition, and is unreadable or breaks a safety rule.
    pub fn check_enabled(&self) -> Result<()> {
        let Some(reason) = &self.disabled else {
            return Ok(());
        };
        let message = format!(
            "`{}` cannot run under the definition that is stored with this run: {reason}",
            self.summary()
        );
        Err(Problem::failed(message).hint("start a new run or promotion with a valid definition"))
    }

    /// The step's key in `pipeline.yaml`, such as `run`.
    pub fn kind(&self) -> &str {
        &self.kind
    }

    /// The value of that key, with its positions in the file.
    pub fn settings(&self) -> &Node {
        &self.settings
    }

    pub fn summary(&self) -> &str {
        &self.description.summary
    }

    pub fn effect(&self) -> Effect {
        self.description.effect
    }

    pub fn needs(&self) -> Needs {
        self.description.needs
    }

    pub fn values(&self) -> &[Value] {
        &self.description.values
    }

    pub fn shards(&self) -> usize {
        self.description.shards
    }

    pub fn is_staged_until_done(&self) -> bool {
        self.description.is_staged_until_done
    }

    pub fn is_analysis(&self) -> bool {
        self.description.is_analysis
    }
}

/// What a step changes outside Shipway, which decides how it is resumed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    /// Nothing outside the workspace, so it can always be repeated.
    Local,
    /// Anything. If it is interrupted in a promotion, only a person can tell what happened.
    Unknown,
    /// It publishes, and can find out by itself what is left to do.
    Publishes(Phase),
}

impl Effect {
    /// Returns the phase of a step that publishes.
    pub fn phase(self) -> Option<Phase> {
        match self {
            Self::Publishes(phase) => Some(phase),
            Self::Local | Self::Unknown => None,
        }
    }
}

/// The phases of publishing, in their safe order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// An upload that can still be dropped.
    Stage,
    Upload,
    Publish,
    Push,
    /// A step that refers to the pushed tag, such as a GitHub release.
    Announce,
}

/// What a step must be given in order to run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Needs {
    /// The source, checked out in the workspace.
    pub source: bool,
    pub candidate: bool,
    pub signer: bool,
    /// The measurements of recent runs, and the data saved with this run and the last release.
    pub history: bool,
    /// The last release's commit, even if only its tag is known.
    pub last_release: bool,
}
