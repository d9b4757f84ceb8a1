//! The `outcomes.json` of cargo-mutants.

use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use shipway_pipeline::Result;

use super::{Mutant, Mutations, Outcome, unreadable};

#[derive(Deserialize)]
struct Report {
    outcomes: Vec<Entry>,
    start_time: Option<String>,
    end_time: Option<String>,
}

#[derive(Deserialize)]
struct Entry {
    scenario: Scenario,
    summary: String,
}

#[derive(Deserialize)]
enum Scenario {
    Baseline,
    Mutant(Change),
}

#[derive(Deserialize)]
struct Change {
    #[serde(default)]
    name: String,
    file: String,
    span: Span,
    replacement: String,
}

#[derive(Deserialize)]
struct Span {
    start: Position,
}

#[derive(Deserialize)]
struct Position {
    line: u64,
    column: u64,
}

pub fn read(source: impl BufRead, path: &Path, file: &str) -> Result<Mutations> {
    let report: Report =
        serde_json::from_reader(source).map_err(|error| unreadable(file, error.line(), error))?;
    let mut mutations = Mutations::default();
    for Entry { scenario, summary } in report.outcomes {
        let Scenario::Mutant(Change {
            name,
            file,
            span,
            replacement,
        }) = scenario
        else {
            if summary != "Success" {
                mutations.unfinished = Some(
                    "the baseline failed: the tests do not pass without any mutation".to_owned(),
                );
            }
            continue;
        };
        let outcome = match &*summary {
            "CaughtMutant" | "Timeout" => Outcome::Detected,
            "Unviable" => Outcome::Unviable,
            _ => Outcome::Survived,
        };
        let description = name.split_once(": ").map_or_else(
            || format!("replace with {replacement}"),
            |(_, description)| description.to_owned(),
        );
        let key = format!(
            "{file}:{}:{} {description}",
            span.start.line, span.start.column
        );
        mutations.mutants.push(Mutant {
            key,
            file,
            line: span.start.line,
            description,
            outcome,
            status: summary,
        });
    }
    // The file is rewritten as the run proceeds, so being valid does not make it complete.
    let planned = std::fs::File::open(path.with_file_name("mutants.json"))
        .ok()
        .and_then(|list| serde_json::from_reader::<_, Vec<IgnoredAny>>(BufReader::new(list)).ok());
    let tested = mutations.mutants.len();
    if let Some(planned) = planned.filter(|planned| planned.len() > tested) {
        mutations.unfinished.get_or_insert(format!(
            "the analysis is incomplete: {tested} of {} mutants were tested",
            planned.len()
        ));
    } else if report.start_time.is_some() && report.end_time.is_none() {
        mutations.unfinished.get_or_insert(format!(
            "the analysis is incomplete: it stopped after {tested} mutants"
        ));
    }
    Ok(mutations)
}
