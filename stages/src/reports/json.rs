//! A [`Report`] as runs store it. This is a released format: fields may only be added.

use std::collections::{BTreeMap, BTreeSet};

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::coverage::{Corrections, Files};
use super::{Coverage, Mutations, Report, Tests};

#[derive(Deserialize)]
pub struct Fields {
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

impl From<Fields> for Report {
    fn from(fields: Fields) -> Self {
        Self {
            mutation: fields.mutation,
            coverage: fields.coverage.map(|files| Coverage {
                files,
                corrections: fields.coverage_corrections,
            }),
            tests: fields.tests,
            sources: fields.sources,
            unread_coverage: fields.unread_coverage,
            warnings: fields.warnings,
        }
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let coverage = self.coverage.as_ref();
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("mutation", &self.mutation)?;
        map.serialize_entry("coverage", &coverage.map(|all| &all.files))?;
        map.serialize_entry("tests", &self.tests)?;
        map.serialize_entry("sources", &self.sources)?;
        if let Some(coverage) = coverage.filter(|all| !all.corrections.is_empty()) {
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
