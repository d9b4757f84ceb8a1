//! Recognises and reads the formats that are JSON.

use std::io::{BufReader, Read};
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::error::ParseError;
use super::{analysis, cargo_mutants, limits, stryker};
use crate::reports::Report;
use crate::reports::locate::Locator;
use crate::reports::text::{Mask, Raw};

/// The keys of all the JSON formats, so that one pass both tells them apart and reads them.
#[derive(Deserialize)]
struct Json {
    outcomes: Option<Vec<cargo_mutants::Entry>>,
    start_time: Option<IgnoredAny>,
    end_time: Option<IgnoredAny>,
    total_mutants: Option<u64>,
    caught: Option<u64>,
    missed: Option<u64>,
    timeout: Option<u64>,
    files: Option<stryker::Files>,
    #[serde(rename = "testFiles", default)]
    test_files: stryker::TestFiles,
    #[serde(rename = "projectRoot")]
    project_root: Option<Raw>,
    config: Option<stryker::Config>,
    /// This and `format` are from Shipway's own `analysis.json`.
    report: Option<Report>,
    format: Option<u32>,
}

pub fn read(
    source: impl Read,
    path: Option<&Path>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Report, ParseError> {
    let source = BufReader::new(limits::LimitedJson::new(source));
    let json: Json = serde_json::from_reader(source).map_err(without_quoted_value)?;
    if let Some(outcomes) = json.outcomes {
        let totals = cargo_mutants::Totals {
            mutants: json.total_mutants,
            caught: json.caught,
            missed: json.missed,
            timeout: json.timeout,
            has_no_end: json.start_time.is_some() && json.end_time.is_none(),
        };
        cargo_mutants::read(outcomes, &totals, path, locator, mask)
            .map(Report::from)
            .map_err(ParseError::of_whole_file)
    } else if let Some(files) = json.files {
        let root = json.project_root.as_ref();
        stryker::read(files, &json.test_files, root, json.config, locator, mask)
            .map_err(ParseError::of_whole_file)
    } else if json.format > Some(analysis::FORMAT) {
        Err(ParseError::of_whole_file("it is from a newer Shipway"))
    } else if let Some(report) = json.report {
        Ok(analysis::masked(report, mask))
    } else {
        Err(ParseError::of_whole_file("it is JSON of no known format"))
    }
}

/// Removes the unexpected value that serde quotes. It is escaped, so a mask would miss a secret in
/// it.
fn without_quoted_value(error: serde_json::Error) -> ParseError {
    let quoted =
        crate::pattern!(r"(?s)^(invalid type|invalid value|unknown variant).*(, expected )");
    ParseError {
        line: error.line(),
        reason: quoted.replace(&error.to_string(), "$1$2").into_owned(),
    }
}
