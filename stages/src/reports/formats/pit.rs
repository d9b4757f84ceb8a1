//! Reads PIT's `mutations.xml`.

use std::io::BufRead;

use super::error::ParseError;
use super::limits;
use super::xml::{Element, Reader, Visit};
use crate::reports::interner::{Interner, TestNames};
use crate::reports::locate::Locator;
use crate::reports::text::Mask;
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
const SURVIVED: [&str; 2] = ["SURVIVED", "NO_COVERAGE"];

#[derive(Default)]
struct Fields {
    /// This and `class` are not masked, because they are needed to find the file.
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

pub fn read(
    reader: Reader<impl BufRead>,
    locator: &mut Locator,
    mask: Mask,
) -> Result<Mutations, ParseError> {
    let mut mutations = Mutations {
        tool: Some(Tool::Pit),
        ..Mutations::default()
    };
    let mut strings = Interner::default();
    let mut tests = TestNames::default();
    let mut fields = Fields::default();
    let mut has_matrix = false;
    reader.walk(|visit| {
        let Visit::Close(element, text) = visit else {
            return Ok(());
        };
        let mut test_indexes = || {
            text.trimmed(mask)
                .split('|')
                .filter(|name| !name.is_empty())
                .map(|name| tests.index(name))
                .collect::<Vec<_>>()
        };
        match &*element.name {
            "sourceFile" => fields.source_file = limits::path(text)?.trim().to_owned(),
            "mutatedClass" => fields.class = limits::path(text)?.trim().to_owned(),
            "mutatedMethod" => fields.method = text.trimmed(mask),
            "methodDescription" => fields.signature = text.trimmed(mask),
            "mutator" => fields.mutator = simple_name(&text.trimmed(mask)).to_owned(),
            "description" => fields.description = text.trimmed(mask),
            "lineNumber" => fields.line = text.parse().unwrap_or_default(),
            "index" => fields.index = text.parse().unwrap_or_default(),
            "killingTests" => {
                fields.killers = test_indexes();
                has_matrix = true;
            }
            // Registers the names, so that tests that kill nothing are known too.
            "succeedingTests" | "coveringTests" => {
                test_indexes();
            }
            "mutation" => {
                let status = element.get("status");
                if status.unmasked().is_empty() {
                    return Err("a mutation has no status".to_owned());
                }
                let has_result = status.is_one_of(&DETECTED) || status.is_one_of(&SURVIVED);
                mutations.pending += usize::from(!has_result);
                let fields = std::mem::take(&mut fields);
                let mutant = fields.into_mutant(element, &mut strings, locator, mask);
                mutations.mutants.push(mutant);
            }
            _ => {}
        }
        Ok(())
    })?;
    mutations.tests = has_matrix.then_some(tests.all);
    Ok(mutations)
}

fn simple_name(class: &str) -> &str {
    class.rsplit('.').next().unwrap_or(class)
}

fn source_path(class: &str, source_file: &str) -> String {
    match class.rsplit_once('.') {
        Some((package, _)) => format!("{}/{source_file}", package.replace('.', "/")),
        None => source_file.to_owned(),
    }
}

impl Fields {
    fn into_mutant(
        self,
        mutation: &Element,
        strings: &mut Interner,
        locator: &mut Locator,
        mask: Mask,
    ) -> Mutant {
        let class = mask.text(&self.class);
        let file = locator
            .find(&source_path(&self.class, &self.source_file))
            .unwrap_or_else(|| locator.file(&source_path(&class, &self.source_file)));
        // The numbers of lambdas and anonymous classes change when code moves, so they are removed.
        let subject = format!("{}.{}{}", simple_name(&class), self.method, self.signature);
        let subject = crate::pattern!(r"\$[0-9]+").replace_all(&subject, "$$");
        let status = mutation.get("status");
        let is_detected =
            status.is_one_of(&DETECTED) && !mutation.get("detected").is_one_of(&["false"]);
        Mutant {
            file,
            line: self.line,
            position: self.index,
            subject: strings.intern(&subject),
            description: strings.intern(if self.description.is_empty() {
                &self.mutator
            } else {
                &self.description
            }),
            outcome: if is_detected {
                Outcome::Detected
            } else {
                Outcome::Survived
            },
            status: strings.intern(&status.masked(mask)),
            // After a timeout or a memory error the list is incomplete.
            killers: if status.is_one_of(&["KILLED"]) {
                self.killers
            } else {
                Vec::new()
            },
        }
    }
}
