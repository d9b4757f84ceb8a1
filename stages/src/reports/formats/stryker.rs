//! Reads the JSON of Stryker's mutation-testing report schema, which other tools write too.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};

use super::limits;
use crate::reports::interner::Interner;
use crate::reports::locate::Locator;
use crate::reports::text::{Mask, Raw, fingerprint};
use crate::reports::{Mutant, Mutations, Outcome, Report, Tool};

/// The last two are outside the schema, but occur in reports of Stryker.NET.
const EXCLUDED: [&str; 5] = [
    "CompileError",
    "RuntimeError",
    "Ignored",
    "BuildError",
    "Skipped",
];
const MAX_EXCERPT: usize = 60;
/// Minified code has all its mutants on one line. Past this column, their code is not quoted.
const MAX_COLUMN: usize = 2_000;

/// Sorted by name. A map would lose one of two files that have the same name.
pub struct Files(Vec<(Raw, File)>);

impl<'de> Deserialize<'de> for Files {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries;
        impl<'de> Visitor<'de> for Entries {
            type Value = Files;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("a map of files")
            }

            fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Files, M::Error> {
                let mut files: Vec<(Raw, File)> = Vec::new();
                while let Some(entry) = map.next_entry()? {
                    files.push(entry);
                }
                files.sort_by(|left, other| left.0.unmasked().cmp(other.0.unmasked()));
                Ok(Files(files))
            }
        }
        deserializer.deserialize_map(Entries)
    }
}

pub type TestFiles = BTreeMap<String, TestFile>;

#[derive(Deserialize)]
pub struct File {
    #[serde(default)]
    source: Raw,
    mutants: Vec<RawMutant>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RawMutant {
    mutator_name: Raw,
    replacement: Option<Raw>,
    location: Location,
    status: Raw,
    killed_by: Option<Box<[TestId]>>,
}

#[derive(Deserialize)]
struct Location {
    start: Position,
    end: Position,
}

#[derive(Deserialize)]
struct Position {
    line: u32,
    column: u32,
}

#[derive(Deserialize)]
pub struct TestFile {
    #[serde(default)]
    tests: Vec<Test>,
}

#[derive(Deserialize)]
struct Test {
    id: TestId,
    name: Raw,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config {
    #[serde(default)]
    disable_bail: bool,
    test_runner: Option<String>,
}

/// The hash of an id: a full matrix has millions of them, too many to keep as text.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct TestId(u64);

impl<'de> Deserialize<'de> for TestId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Id;
        impl Visitor<'_> for Id {
            type Value = TestId;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("a test's id")
            }

            fn visit_str<E>(self, id: &str) -> Result<TestId, E> {
                Ok(TestId(fingerprint(id)))
            }

            fn visit_u64<E: serde::de::Error>(self, id: u64) -> Result<TestId, E> {
                self.visit_str(&id.to_string())
            }
        }
        deserializer.deserialize_any(Id)
    }
}

pub fn read(
    files: Files,
    test_files: &TestFiles,
    root: Option<&Raw>,
    config: Option<Config>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Report, String> {
    // The command runner treats the whole suite as one test.
    let has_matrix = config.is_some_and(|config| {
        config.disable_bail && config.test_runner.as_deref() != Some("command")
    });
    let mut tests: Vec<&Test> = Vec::new();
    if has_matrix {
        tests.extend(test_files.values().flat_map(|file| &file.tests));
    }
    let indexes: HashMap<TestId, u32> = tests.iter().map(|test| test.id).zip(0..).collect();
    let names = has_matrix.then(|| {
        tests
            .iter()
            .map(|test| test.name.masked(mask).into())
            .collect()
    });
    let mut mutations = Mutations {
        tool: Some(Tool::Stryker),
        tests: names,
        ..Mutations::default()
    };
    let mut strings = Interner::default();
    let mut sources = BTreeMap::new();
    for (name, File { source, mutants }) in files.0 {
        limits::path(&name)?;
        let root = root.map(Raw::unmasked);
        let file = locator
            .find(relative(name.unmasked(), root))
            .unwrap_or_else(|| locator.file(relative(&name.masked(mask), root)));
        let masked_source = mask.source(source.unmasked());
        let code = Code::new(&source, &masked_source);
        for raw in mutants {
            let status = &raw.status;
            let outcome = outcome(status);
            mutations.pending += usize::from(outcome.is_none());
            let mut killers = Vec::new();
            if status.is_one_of(&["Killed"]) {
                let ids = raw.killed_by.iter().flatten();
                killers.extend(ids.filter_map(|id| indexes.get(id)));
            }
            let start = &raw.location.start;
            mutations.mutants.push(Mutant {
                file: file.clone(),
                line: start.line,
                position: start.column,
                subject: strings.intern(&shortened(code.line(start.line).chars())),
                description: strings.intern(&code.describe(&raw, mask)),
                outcome: outcome.unwrap_or(Outcome::Excluded),
                status: strings.intern(&status.masked(mask)),
                killers,
            });
        }
        if !masked_source.is_empty() {
            sources.insert(file.to_string(), masked_source);
        }
    }
    Ok(Report {
        sources,
        ..mutations.into()
    })
}

/// `None` for `Pending`, and for a status outside the schema: neither says that it was tested.
fn outcome(status: &Raw) -> Option<Outcome> {
    if status.is_one_of(&["Killed", "Timeout"]) {
        Some(Outcome::Detected)
    } else if status.is_one_of(&["Survived", "NoCoverage"]) {
        Some(Outcome::Survived)
    } else if status.is_one_of(&EXCLUDED) {
        Some(Outcome::Excluded)
    } else {
        None
    }
}

fn relative<'a>(name: &'a str, root: Option<&str>) -> &'a str {
    root.and_then(|root| name.strip_prefix(root.trim_end_matches('/')))
        .and_then(|rest| rest.strip_prefix(['/', '\\']))
        .unwrap_or(name)
}

/// A file's masked source. Lines and columns count from 1.
struct Code<'a> {
    lines: Vec<&'a str>,
    lines_with_secrets: BTreeSet<u32>,
}

impl<'a> Code<'a> {
    fn new(source: &Raw, masked: &'a str) -> Self {
        let lines: Vec<&str> = masked.lines().collect();
        let lines_with_secrets = source
            .unmasked()
            .lines()
            .zip(1..)
            .filter(|(line, number)| lines.get(*number as usize - 1) != Some(line))
            .map(|(_, number)| number)
            .collect();
        Self {
            lines,
            lines_with_secrets,
        }
    }

    fn line(&self, number: u32) -> &'a str {
        let line = self.lines.get(number.saturating_sub(1) as usize);
        line.copied().unwrap_or_default()
    }

    fn describe(&self, mutant: &RawMutant, mask: Mask) -> String {
        let mutator = mutant.mutator_name.masked(mask);
        let Location { start, end } = &mutant.location;
        let lines = start.line..=end.line.max(start.line);
        // On a masked line the columns are wrong, and the replacement may be most of a secret.
        if self.lines_with_secrets.range(lines).next().is_some() {
            return mutator;
        }
        let Some(replacement) = &mutant.replacement else {
            return mutator;
        };
        let new = shortened(replacement.masked(mask).chars());
        match self.excerpt(&mutant.location).as_str() {
            "" => format!("{mutator}: `{new}`"),
            original => format!("replace `{original}` with `{new}`"),
        }
    }

    fn excerpt(&self, Location { start, end }: &Location) -> String {
        let skipped = start.column.saturating_sub(1) as usize;
        if skipped > MAX_COLUMN {
            return String::new();
        }
        let rest = self.line(start.line).chars().skip(skipped);
        if end.line == start.line {
            shortened(rest.take(end.column.saturating_sub(start.column) as usize))
        } else {
            shortened(rest.chain(" …".chars()))
        }
    }
}

/// Returns the start of masked code on one line, with runs of white space collapsed.
fn shortened(code: impl Iterator<Item = char>) -> String {
    let mut short = String::new();
    let mut length = 0;
    let mut is_after_space = false;
    for character in code.take(MAX_COLUMN) {
        if character.is_whitespace() {
            is_after_space = length > 0;
            continue;
        }
        let space = std::mem::take(&mut is_after_space).then_some(' ');
        for next in space.into_iter().chain([character]) {
            if length == MAX_EXCERPT {
                return short + "…";
            }
            short.push(next);
            length += 1;
        }
    }
    short
}
