//! The JSON of Stryker's mutation-testing report schema, which other tools write too.

use std::collections::{BTreeMap, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::Deserialize;
use serde::de::{Deserializer, Visitor};

use crate::reports::locate::Locator;
use crate::reports::mutation::Words;
use crate::reports::{Mutant, Mutations, Outcome, Report, Tool};

const LONGEST_CODE: usize = 60;

pub type Files = BTreeMap<String, File>;
pub type TestFiles = BTreeMap<String, TestFile>;

#[derive(Deserialize)]
pub struct File {
    #[serde(default)]
    source: String,
    mutants: Vec<Written>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Written {
    mutator_name: Box<str>,
    replacement: Option<Box<str>>,
    location: Location,
    status: Box<str>,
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
    name: String,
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
                let mut hasher = DefaultHasher::new();
                id.hash(&mut hasher);
                Ok(TestId(hasher.finish()))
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
    root: Option<&str>,
    config: Option<Config>,
    locator: &mut Locator,
) -> Report {
    // The command runner treats the whole suite as one test.
    let has_matrix = config.is_some_and(|config| {
        config.disable_bail && config.test_runner.as_deref() != Some("command")
    });
    let tests: Vec<&Test> = test_files
        .values()
        .flat_map(|file| &file.tests)
        .filter(|_| has_matrix)
        .collect();
    let indexes: HashMap<TestId, u32> = tests.iter().map(|test| test.id).zip(0..).collect();
    let names = has_matrix.then(|| tests.iter().map(|test| test.name.as_str().into()).collect());
    let mut mutations = Mutations {
        tool: Some(Tool::Stryker),
        tests: names,
        ..Mutations::default()
    };
    let (mut words, mut sources) = (Words::default(), BTreeMap::new());
    for (name, File { source, mutants }) in files {
        let file = locator.file(
            root.and_then(|root| {
                name.strip_prefix(root.trim_end_matches('/'))?
                    .strip_prefix(['/', '\\'])
            })
            .unwrap_or(&name),
        );
        let lines: Vec<&str> = source.lines().collect();
        for written in mutants {
            let (status, original) = (&*written.status, written.location.code(&lines));
            mutations.pending += usize::from(status == "Pending");
            let description = match written.replacement.as_deref().map(shortened) {
                Some(new) if !original.is_empty() => format!("replace `{original}` with `{new}`"),
                Some(new) => format!("{}: `{new}`", written.mutator_name),
                None => written.mutator_name.to_string(),
            };
            mutations.mutants.push(Mutant {
                file: file.clone(),
                line: written.location.start.line,
                position: written.location.start.column,
                subject: words.get(&shortened(
                    lines
                        .get(written.location.start.line.saturating_sub(1) as usize)
                        .unwrap_or(&""),
                )),
                description: words.get(&description),
                outcome: match status {
                    "Killed" | "Timeout" => Outcome::Detected,
                    "Survived" | "NoCoverage" => Outcome::Survived,
                    _ => Outcome::Excluded,
                },
                status: words.get(status),
                killers: written
                    .killed_by
                    .iter()
                    .flatten()
                    .filter(|_| status == "Killed")
                    .filter_map(|id| indexes.get(id).copied())
                    .collect(),
            });
        }
        sources.extend((!source.is_empty()).then(|| (file.to_string(), source)));
    }
    Report {
        sources,
        ..mutations.into()
    }
}

impl Location {
    /// The start of the code that it spans. Lines and columns count from 1.
    fn code(&self, lines: &[&str]) -> String {
        let line = lines
            .get(self.start.line.saturating_sub(1) as usize)
            .unwrap_or(&"");
        let rest = line
            .chars()
            .skip(self.start.column.saturating_sub(1) as usize);
        match self.end.line == self.start.line {
            true => shortened(
                &rest
                    .take(self.end.column.saturating_sub(self.start.column) as usize)
                    .collect::<String>(),
            ),
            false => shortened(&(rest.collect::<String>() + " …")),
        }
    }
}

fn shortened(code: &str) -> String {
    let code = code
        .split_whitespace()
        .take(LONGEST_CODE)
        .collect::<Vec<_>>()
        .join(" ");
    code.char_indices()
        .nth(LONGEST_CODE)
        .map_or_else(|| code.clone(), |(end, _)| format!("{}…", &code[..end]))
}
