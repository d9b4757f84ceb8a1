//! The `outcomes.json` of cargo-mutants.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::reports::locate::Locator;
use crate::reports::mutation::Words;
use crate::reports::{Mutant, Mutations, Outcome, Tool};

#[derive(Deserialize)]
#[serde(try_from = "Written")]
pub struct Entry {
    /// `None` for the baseline.
    change: Option<Box<Change>>,
    summary: String,
}

#[derive(Deserialize)]
struct Written {
    scenario: Scenario,
    summary: Option<String>,
}

#[derive(Deserialize)]
enum Scenario {
    #[serde(alias = "SourceTree")]
    Baseline,
    Mutant(Box<Change>),
}

#[derive(Deserialize)]
struct Change {
    #[serde(default)]
    name: String,
    file: String,
    function: Option<Function>,
    span: Span,
    replacement: String,
}

#[derive(Deserialize)]
struct Function {
    function_name: String,
}

#[derive(Deserialize)]
struct Span {
    start: Position,
}

#[derive(Deserialize)]
struct Position {
    line: u32,
    column: u32,
}

impl TryFrom<Written> for Entry {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        let summary = written.summary.ok_or(
            "it has the layout of an old cargo-mutants, without summaries: run a newer one",
        )?;
        Ok(Self {
            change: if let Scenario::Mutant(change) = written.scenario {
                Some(change)
            } else {
                None
            },
            summary,
        })
    }
}

/// `has_no_end` is how newer versions show that they were interrupted.
pub fn read(
    entries: Vec<Entry>,
    has_no_end: bool,
    path: &Path,
    locator: &mut Locator,
) -> Mutations {
    let mut mutations = Mutations {
        tool: Some(Tool::CargoMutants),
        ..Mutations::default()
    };
    let mut words = Words::default();
    for Entry { change, summary } in entries {
        let Some(change) = change else {
            if summary != "Success" {
                mutations.unfinished = Some(
                    "the baseline failed: the tests do not pass even without a mutation".to_owned(),
                );
            }
            continue;
        };
        let outcome = match &*summary {
            "CaughtMutant" | "Timeout" => Outcome::Detected,
            "MissedMutant" => Outcome::Survived,
            _ => Outcome::Excluded,
        };
        mutations.pending += usize::from(outcome == Outcome::Excluded && summary != "Unviable");
        let description = change.name.split_once(": ").map_or_else(
            || format!("replace with {}", change.replacement),
            |(_, description)| description.to_owned(),
        );
        mutations.mutants.push(Mutant {
            file: locator.file(&change.file),
            line: change.span.start.line,
            position: change.span.start.column,
            subject: words.get(
                change
                    .function
                    .as_ref()
                    .map_or("", |function| &function.function_name),
            ),
            description: words.get(&description),
            outcome,
            status: words.get(&summary),
            killers: Vec::new(),
        });
    }
    // The file is rewritten as the run proceeds, so being valid does not make it complete.
    let list = std::fs::File::open(path.with_file_name("mutants.json"))
        .map(std::io::BufReader::new)
        .ok();
    let planned = list
        .and_then(|list| serde_json::from_reader::<_, Vec<IgnoredAny>>(list).ok())
        .map_or(0, |list| list.len());
    let tested = mutations.mutants.len();
    if planned > tested {
        mutations.unfinished.get_or_insert(format!(
            "the analysis is incomplete: {tested} of {planned} mutants were tested"
        ));
    } else if has_no_end {
        mutations.unfinished.get_or_insert(format!(
            "the analysis is incomplete: it stopped after {tested} mutants"
        ));
    }
    mutations
}
