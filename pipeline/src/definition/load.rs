//! Loads a definition from a file, or from the text that is stored with a run.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use super::document::{self, Document};
use super::pipeline::Definition;
use super::step_spec::StepKinds;
use super::{expand, invariants, safety, validate};
use crate::support::text::Text;
use crate::support::yaml::{self, Error};
use crate::{Problem, Result};

const MAX_BYTES: u64 = 1 << 20;

impl Definition {
    /// Reads and validates the file at `path`, which messages call `file`.
    pub fn load(path: &Path, file: &str, kinds: &dyn StepKinds) -> Result<Self> {
        let mut bytes = Vec::new();
        let read =
            File::open(path).and_then(|opened| opened.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        read.map_err(|error| match error.kind() {
            ErrorKind::NotFound => Problem::usage(format!("there is no {}", path.display()))
                .hint("write one with `shipway init`, or name another with `-f FILE`"),
            _ => {
                Problem::usage(format!("cannot read {}: {error}", path.display())).caused_by(error)
            }
        })?;
        Self::decode(file, &bytes, kinds)
    }

    /// Reads and validates the bytes of a file, in any supported encoding.
    pub fn decode(file: &str, bytes: &[u8], kinds: &dyn StepKinds) -> Result<Self> {
        if bytes.len() as u64 > MAX_BYTES {
            return Err(
                Problem::usage(format!("{file} is larger than the limit of 1 MiB"))
                    .hint("move long scripts into files of their own"),
            );
        }
        Self::parse(file, decode_yaml(file, bytes)?, kinds)
    }

    /// Reads and validates the text of a new definition.
    pub fn parse(file: &str, text: String, kinds: &dyn StepKinds) -> Result<Self> {
        read_and_validate(file, text, kinds).map_err(|error| error.in_file(file))
    }

    /// Reads the text that is stored with a run, or that an export carries, without validating it.
    ///
    /// Steps that are unreadable or unsafe are disabled: see [`super::StepSpec::check_enabled`].
    pub fn from_stored(file: &str, text: String, kinds: &dyn StepKinds) -> Result<Self> {
        let mut definition = document::parse(&text, kinds)
            .and_then(|document| build(file, text, document, kinds))
            .map_err(|error| error.in_file(file))?;
        safety::disable_unsafe_steps(&mut definition);
        Ok(definition)
    }

    /// Refuses paths that can never match. This stops new builds, but not promotions.
    pub fn check_for_new_builds(&self) -> Result<()> {
        yaml::parse(&self.text)
            .and_then(|file| validate::check_paths(&file))
            .map_err(|error| error.in_file(&self.file))
    }
}

fn read_and_validate(file: &str, text: String, kinds: &dyn StepKinds) -> Result<Definition, Error> {
    let document = document::parse(&text, kinds)?;
    validate::check_document(&document, kinds)?;
    let definition = build(file, text, document, kinds)?;
    validate::check_definition(&definition)?;
    safety::check(&definition)?;
    Ok(definition)
}

fn build(
    file: &str,
    text: String,
    document: Document,
    kinds: &dyn StepKinds,
) -> Result<Definition, Error> {
    let definition = Definition {
        file: file.to_owned(),
        text,
        name: document.name.clone(),
        pipelines: expand::pipelines(document, file, kinds)?,
    };
    invariants::check(&definition)?;
    Ok(definition)
}

/// Returns the text of a YAML file, unless a value in it depends on a guessed encoding.
pub fn decode_yaml(file: &str, bytes: &[u8]) -> Result<String> {
    let text = Text::decode(file, bytes, None)?;
    if text.is_guessed() {
        check_values_are_ascii(&text.content).map_err(|error| error.in_file(file))?;
    }
    Ok(text.content)
}

/// A legacy encoding is harmless in comments. In a value, a wrong guess would change a command.
fn check_values_are_ascii(text: &str) -> Result<(), Error> {
    for (at, value) in yaml::parse(text)?.scalars() {
        if !value.is_ascii() {
            let message = "this text is in a legacy encoding, and nothing says which";
            return Err(Error::new(at, message).hint("save the file as UTF-8"));
        }
    }
    Ok(())
}
