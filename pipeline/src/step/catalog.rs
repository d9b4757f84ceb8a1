//! The kinds of step that a definition may use, and the creation of steps from their specs.

use std::path::Path;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;

use super::interface::Step;
use super::site::{CandidateRole, StepSite};
use crate::definition::{
    Definition, Pattern, REPORTS_STEP, ReleaseSettings, StepDescription, StepKinds, StepSpec,
};
use crate::support::yaml::{self, Node};
use crate::{Problem, Result};

/// A key of `pipeline.yaml` that makes a step.
pub struct StepKind {
    key: &'static str,
    read: fn(&Node) -> Result<Box<dyn Step>, yaml::Error>,
    validate: fn(&Node) -> Result<(), yaml::Error>,
    schema: fn(&mut SchemaGenerator) -> Schema,
}

impl StepKind {
    /// The step `S`, whose settings are the value of `key`.
    pub fn new<S: Step + DeserializeOwned + JsonSchema + 'static>(key: &'static str) -> Self {
        Self::read_by(
            key,
            |node| Ok(Box::new(node.read::<S>()?)),
            SchemaGenerator::subschema_for::<S>,
        )
    }

    pub fn read_by(
        key: &'static str,
        read: fn(&Node) -> Result<Box<dyn Step>, yaml::Error>,
        schema: fn(&mut SchemaGenerator) -> Schema,
    ) -> Self {
        Self {
            key,
            read,
            validate: |_| Ok(()),
            schema,
        }
    }

    /// Adds rules for the settings in new definitions. Stored definitions are not checked.
    #[must_use]
    pub fn validated_by(mut self, validate: fn(&Node) -> Result<(), yaml::Error>) -> Self {
        self.validate = validate;
        self
    }
}

/// The steps that a definition may use.
pub struct Catalog {
    pub kinds: Vec<StepKind>,
    /// Creates the step that collects a job's `reports`.
    pub collect_reports: fn(Vec<Pattern>) -> Box<dyn Step>,
    pub check_release: fn(&ReleaseSettings) -> Result<(), yaml::Error>,
}

impl Catalog {
    /// Creates the step that `spec` describes, in order to run, review or abandon it.
    pub fn create(&self, spec: &StepSpec) -> Result<Box<dyn Step>> {
        spec.check_enabled()?;
        self.read(spec.kind(), spec.settings()).map_err(|error| {
            Problem::usage(format!(
                "this version of Shipway cannot use the `{}` step on line {}: {error}",
                spec.kind(),
                spec.settings().at.line
            ))
            .hint("use the version that started the run, or correct the step and start a new run")
        })
    }

    fn read(&self, kind: &str, settings: &Node) -> Result<Box<dyn Step>, yaml::Error> {
        if kind == REPORTS_STEP {
            return settings.read().map(self.collect_reports);
        }
        match self.kinds.iter().find(|known| known.key == kind) {
            Some(known) => (known.read)(settings),
            None => Err(yaml::Error::unknown("step", kind, self.names()).or_at(settings.at)),
        }
    }
}

impl StepKinds for Catalog {
    fn names(&self) -> Vec<&'static str> {
        self.kinds.iter().map(|kind| kind.key).collect()
    }

    fn describe(&self, kind: &str, settings: &Node) -> Result<StepDescription, yaml::Error> {
        let step = self.read(kind, settings)?;
        let excluded_keys = step.keys_excluded_from_digest();
        Ok(StepDescription {
            summary: step.summary(),
            effect: step.effect(),
            needs: step.needs(),
            values: step.values().into_iter().cloned().collect(),
            shards: step.shards(),
            is_analysis: step.is_analysis(),
            is_staged_until_done: step.is_staged_until_done(),
            keys_excluded_from_digest: excluded_keys.iter().map(ToString::to_string).collect(),
        })
    }

    fn validate(&self, kind: &str, settings: &Node) -> Result<(), yaml::Error> {
        match self.kinds.iter().find(|known| known.key == kind) {
            Some(known) => (known.validate)(settings),
            None => Ok(()),
        }
    }

    fn schemas(&self, generator: &mut SchemaGenerator) -> Vec<Schema> {
        self.kinds
            .iter()
            .map(|kind| (kind.schema)(generator))
            .collect()
    }

    fn check_release(&self, release: &ReleaseSettings) -> Result<(), yaml::Error> {
        (self.check_release)(release)
    }
}

/// Returns the distinct warnings of every step, for the files under `root`.
pub fn warnings(definition: &Definition, catalog: &Catalog, root: &Path) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for pipeline in &definition.pipelines {
        for location in pipeline.steps() {
            let site = StepSite {
                file: &definition.file,
                entry: location.entry,
                candidate_role: CandidateRole::of(definition, pipeline, location.stage),
                root,
            };
            for warning in catalog.create(&location.entry.step)?.warnings(&site) {
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
    }
    Ok(warnings)
}
