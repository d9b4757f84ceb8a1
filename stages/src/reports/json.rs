//! The JSON in which runs store a [`Report`]. This is a released format: fields may only be added.

use std::collections::{BTreeMap, BTreeSet};

use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::coverage::{Corrections, Coverage, Files};
use super::mutation::Mutations;
use super::report::Report;
use super::test_results::Tests;

#[derive(Deserialize)]
struct Fields {
    mutation: Option<Mutations>,
    coverage: Option<Files>,
    #[serde(default)]
    coverage_corrections: Corrections,
    tests: Option<Tests>,
    sources: BTreeMap<String, String>,
    #[serde(default)]
    unread_coverage: BTreeSet<String>,
    #[serde(default)]
    warnings: BTreeSet<String>,
}

impl<'de> Deserialize<'de> for Report {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fields = Fields::deserialize(deserializer)?;
        Ok(Self {
            mutation: fields.mutation,
            coverage: fields.coverage.map(|files| Coverage {
                files,
                corrections: fields.coverage_corrections,
            }),
            tests: fields.tests,
            sources: fields.sources,
            unread_coverage: fields.unread_coverage,
            warnings: fields.warnings,
        })
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let coverage = self.coverage.as_ref();
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("mutation", &self.mutation)?;
        map.serialize_entry("coverage", &coverage.map(|coverage| &coverage.files))?;
        map.serialize_entry("tests", &self.tests)?;
        map.serialize_entry("sources", &self.sources)?;
        if let Some(coverage) = coverage.filter(|coverage| !coverage.corrections.is_empty()) {
            map.serialize_entry("coverage_corrections", &coverage.corrections)?;
        }
        if !self.unread_coverage.is_empty() {
            map.serialize_entry("unread_coverage", &self.unread_coverage)?;
        }
        if !self.warnings.is_empty() {
            map.serialize_entry("warnings", &self.warnings)?;
        }
        map.end()
    }
}
