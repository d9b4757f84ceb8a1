//! The `outcomes.json` of cargo-mutants.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::limits;
use crate::reports::locate::Locator;
use crate::reports::mutation::Words;
use crate::reports::text::{Mask, Raw};
use crate::reports::{Mutant, Mutations, Outcome, Tool};

#[derive(Deserialize)]
#[serde(try_from = "Written")]
pub struct Entry {
    /// `None` for the baseline.
    change: Option<Box<Change>>,
    summary: Raw,
}

#[derive(Deserialize)]
struct Written {
    scenario: Scenario,
    summary: Option<Raw>,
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
    name: Raw,
    file: Raw,
    function: Option<Function>,
    span: Span,
    replacement: Raw,
}

#[derive(Deserialize)]
struct Function {
    function_name: Raw,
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

/// What the report says of itself. Older versions say less.
pub struct Totals {
    pub mutants: Option<u64>,
    pub caught: Option<u64>,
    pub missed: Option<u64>,
    pub timeout: Option<u64>,
    /// How newer versions show that they were interrupted.
    pub has_no_end: bool,
}

impl Totals {
    /// How they contradict `entries`, if they are worse.
    fn mismatch(&self, entries: &[Entry]) -> Option<String> {
        let mutants = || entries.iter().filter(|entry| entry.change.is_some());
        let with = |summary| {
            let matching = mutants().filter(|entry| entry.summary.is_one_of(&[summary]));
            matching.count() as u64
        };
        let too_few = [
            (self.missed, with("MissedMutant"), "missed"),
            (self.timeout, with("Timeout"), "timed out"),
            (self.mutants, mutants().count() as u64, "in all"),
        ]
        .into_iter()
        .find(|(stated, listed, _)| *stated > Some(*listed));
        let caught = with("CaughtMutant");
        let too_many = self
            .caught
            .is_some_and(|stated| stated < caught)
            .then_some((self.caught, caught, "caught"));
        let (stated, listed, what) = too_few.or(too_many)?;
        Some(format!(
            "the report's totals count {} {what}, but it lists {listed}",
            stated?
        ))
    }
}

pub fn read(
    entries: Vec<Entry>,
    totals: &Totals,
    path: Option<&Path>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Mutations, String> {
    let mut mutations = Mutations {
        tool: Some(Tool::CargoMutants),
        unfinished: totals.mismatch(&entries),
        ..Mutations::default()
    };
    let mut words = Words::default();
    for Entry { change, summary } in entries {
        let Some(change) = change else {
            if !summary.is_one_of(&["Success"]) {
                mutations.unfinished = Some(
                    "the baseline failed: the tests do not pass even without a mutation".to_owned(),
                );
            }
            continue;
        };
        let outcome = if summary.is_one_of(&["CaughtMutant", "Timeout"]) {
            Outcome::Detected
        } else if summary.is_one_of(&["MissedMutant"]) {
            Outcome::Survived
        } else {
            mutations.pending += usize::from(!summary.is_one_of(&["Unviable"]));
            Outcome::Excluded
        };
        let description = change.name.masked(mask).split_once(": ").map_or_else(
            || format!("replace with {}", change.replacement.masked(mask)),
            |(_, description)| description.to_owned(),
        );
        let function = change.function.map(|one| one.function_name.masked(mask));
        mutations.mutants.push(Mutant {
            file: locator.file(limits::path(&change.file)?),
            line: change.span.start.line,
            position: change.span.start.column,
            subject: words.get(&function.unwrap_or_default()),
            description: words.get(&description),
            outcome,
            status: words.get(&summary.masked(mask)),
            killers: Vec::new(),
        });
    }
    // The file is rewritten as the run proceeds, so being valid does not make it complete.
    let planned = path.and_then(planned_mutants).unwrap_or_default();
    let tested = mutations.mutants.len();
    if planned > tested {
        mutations.unfinished.get_or_insert(format!(
            "the analysis is incomplete: {tested} of {planned} mutants were tested"
        ));
    } else if totals.has_no_end {
        mutations.unfinished.get_or_insert(format!(
            "the analysis is incomplete: it stopped after {tested} mutants"
        ));
    }
    Ok(mutations)
}

fn planned_mutants(outcomes: &Path) -> Option<usize> {
    let file = std::fs::File::open(outcomes.with_file_name("mutants.json")).ok()?;
    let list: Vec<IgnoredAny> = serde_json::from_reader(std::io::BufReader::new(file)).ok()?;
    Some(list.len())
}
