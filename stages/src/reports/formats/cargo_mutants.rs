//! Reads the `outcomes.json` of cargo-mutants.

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::limits;
use crate::reports::interner::Interner;
use crate::reports::locate::Locator;
use crate::reports::text::{Mask, Raw};
use crate::reports::{Mutant, Mutations, Outcome, Tool};

#[derive(Deserialize)]
#[serde(try_from = "RawEntry")]
pub struct Entry {
    /// `None` for the baseline.
    change: Option<Box<Change>>,
    summary: Raw,
}

#[derive(Deserialize)]
struct RawEntry {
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

impl TryFrom<RawEntry> for Entry {
    type Error = &'static str;

    fn try_from(raw: RawEntry) -> Result<Self, Self::Error> {
        let summary = raw.summary.ok_or(
            "it has the layout of an old cargo-mutants, without summaries: run a newer one",
        )?;
        Ok(Self {
            change: match raw.scenario {
                Scenario::Mutant(change) => Some(change),
                Scenario::Baseline => None,
            },
            summary,
        })
    }
}

/// The totals that the report states. Older versions of the tool state fewer.
pub struct Totals {
    pub mutants: Option<u64>,
    pub caught: Option<u64>,
    pub missed: Option<u64>,
    pub timeout: Option<u64>,
    /// Whether there is a start time but no end time, as after an interruption.
    pub has_no_end: bool,
}

impl Totals {
    /// Describes how the totals contradict `entries`, if they show a worse result.
    fn mismatch(&self, entries: &[Entry]) -> Option<String> {
        let mutants = || entries.iter().filter(|entry| entry.change.is_some());
        let count = |summary| {
            let matching = mutants().filter(|entry| entry.summary.is_one_of(&[summary]));
            matching.count() as u64
        };
        let describe = |stated: u64, listed: u64, what: &str| {
            format!("the report's totals count {stated} {what}, but it lists {listed}")
        };
        for (stated, listed, what) in [
            (self.missed, count("MissedMutant"), "missed"),
            (self.timeout, count("Timeout"), "timed out"),
            (self.mutants, mutants().count() as u64, "in all"),
        ] {
            if let Some(stated) = stated
                && stated > listed
            {
                return Some(describe(stated, listed, what));
            }
        }
        let stated = self.caught?;
        let listed = count("CaughtMutant");
        (stated < listed).then(|| describe(stated, listed, "caught"))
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
    let mut strings = Interner::default();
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
        let function = change
            .function
            .map(|function| function.function_name.masked(mask));
        mutations.mutants.push(Mutant {
            file: locator.file(limits::path(&change.file)?),
            line: change.span.start.line,
            position: change.span.start.column,
            subject: strings.intern(&function.unwrap_or_default()),
            description: strings.intern(&description),
            outcome,
            status: strings.intern(&summary.masked(mask)),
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
