//! PIT's `mutations.xml`.

use std::io::BufRead;

use super::Flaw;
use super::xml::{Reader, Visit};
use crate::reports::locate::Locator;
use crate::reports::mutation::{Names, Words};
use crate::reports::{Mutant, Mutations, Outcome, Tool};

/// PIT counts even a mutant that cannot be loaded as detected, and so does its score here.
const DETECTED: [&str; 6] = [
    "KILLED",
    "TIMED_OUT",
    "MEMORY_ERROR",
    "RUN_ERROR",
    "NON_VIABLE",
    "EQUIVALENT",
];

#[derive(Default)]
struct Fields {
    source_file: String,
    class: String,
    method: String,
    signature: String,
    mutator: String,
    description: String,
    line: u32,
    index: u32,
    killers: Vec<u32>,
}

pub fn read(reader: Reader<impl BufRead>, locator: &mut Locator) -> Result<Mutations, Flaw> {
    let mut mutations = Mutations {
        tool: Some(Tool::Pit),
        ..Mutations::default()
    };
    let (mut words, mut tests, mut fields) =
        (Words::default(), Names::default(), Fields::default());
    let mut has_matrix = false;
    reader.walk(|visit| {
        let Visit::Close(element, text) = visit else {
            return Ok(());
        };
        let mut indexes = || {
            text.split('|')
                .filter(|name| !name.is_empty())
                .map(|name| tests.index(name))
                .collect::<Vec<_>>()
        };
        match &*element.name {
            "sourceFile" => text.clone_into(&mut fields.source_file),
            "mutatedClass" => text.clone_into(&mut fields.class),
            "mutatedMethod" => text.clone_into(&mut fields.method),
            "methodDescription" => text.clone_into(&mut fields.signature),
            "mutator" => text
                .rsplit('.')
                .next()
                .unwrap_or_default()
                .clone_into(&mut fields.mutator),
            "description" => text.clone_into(&mut fields.description),
            "lineNumber" => fields.line = text.parse().unwrap_or_default(),
            "index" => fields.index = text.parse().unwrap_or_default(),
            "killingTests" => (fields.killers, has_matrix) = (indexes(), true),
            "succeedingTests" | "coveringTests" => drop(indexes()),
            "mutation" => {
                let (status, fields) = (element.get("status"), std::mem::take(&mut fields));
                if status.is_empty() {
                    return Err("a mutation has no status".to_owned());
                }
                mutations.pending += usize::from(status.ends_with("STARTED"));
                let is_detected = element
                    .get("detected")
                    .parse()
                    .unwrap_or_else(|_| DETECTED.contains(&status));
                mutations.mutants.push(fields.into_mutant(
                    status,
                    is_detected,
                    &mut words,
                    locator,
                ));
            }
            _ => {}
        }
        Ok(())
    })?;
    mutations.tests = has_matrix.then_some(tests.all);
    Ok(mutations)
}

impl Fields {
    fn into_mutant(
        self,
        status: &str,
        is_detected: bool,
        words: &mut Words,
        locator: &mut Locator,
    ) -> Mutant {
        let (package, class) = self.class.rsplit_once('.').unwrap_or(("", &self.class));
        let file = format!("{}/{}", package.replace('.', "/"), self.source_file);
        // The compiler numbers lambdas and anonymous classes in source order, which moves with the code.
        let subject = format!("{class}.{}{}", self.method, self.signature);
        let subject = crate::pattern!(r"\$[0-9]+").replace_all(&subject, "$$");
        Mutant {
            file: locator.file(file.trim_start_matches('/')),
            line: self.line,
            position: self.index,
            subject: words.get(&subject),
            description: words.get(if self.description.is_empty() {
                &self.mutator
            } else {
                &self.description
            }),
            outcome: if is_detected {
                Outcome::Detected
            } else {
                Outcome::Survived
            },
            status: words.get(status),
            // After a timeout or a memory error the list is not whole.
            killers: if status == "KILLED" {
                self.killers
            } else {
                Vec::new()
            },
        }
    }
}
