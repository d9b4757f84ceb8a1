//! From a file's bytes to a definition.

use std::path::Path;

use super::read::read_file;
use super::{Definition, StepKinds, path_checks, rules};
use crate::support::text::Text;
use crate::support::yaml::{self, Error};
use crate::{Problem, Result};

const MAX_BYTES: u64 = 1 << 20;

impl Definition {
    /// Reads the file at `path`, which messages call `file`.
    pub fn load(path: &Path, file: &str, kinds: &dyn StepKinds) -> Result<Self> {
        use std::io::Read;
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|opened| opened.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        read.map_err(|error| match error.kind() {
            std::io::ErrorKind::NotFound => {
                Problem::usage(format!("there is no {}", path.display()))
                    .hint("write one with `shipway init`, or name another with `-f FILE`")
            }
            _ => Problem::usage(format!("cannot read {}: {error}", path.display())),
        })?;
        Self::decode(file, &bytes, kinds)
    }

    /// Reads the bytes of a file, in whatever encoding.
    pub fn decode(file: &str, bytes: &[u8], kinds: &dyn StepKinds) -> Result<Self> {
        if bytes.len() as u64 > MAX_BYTES {
            return Err(
                Problem::usage(format!("{file} is larger than the limit of 1 MiB"))
                    .hint("move long scripts into files of their own"),
            );
        }
        Self::parse(file, decode_yaml(file, bytes)?, kinds)
    }

    pub fn parse(file: &str, text: String, kinds: &dyn StepKinds) -> Result<Self> {
        let (name, pipelines) = read_file(&text, kinds).map_err(|error| error.in_file(file))?;
        let definition = Self {
            file: file.to_owned(),
            text,
            name,
            pipelines,
        };
        rules::check(&definition).map_err(|error| error.in_file(file))?;
        Ok(definition)
    }

    /// Refuses what no new build should start with. Earlier builds stay usable in spite of it.
    pub fn check_for_new_builds(&self) -> Result<()> {
        yaml::parse(&self.text)
            .and_then(|file| path_checks::check(&file))
            .map_err(|error| error.in_file(&self.file))
    }
}

pub fn decode_yaml(file: &str, bytes: &[u8]) -> Result<String> {
    let text = Text::decode(file, bytes, None)?;
    if text.is_guessed() {
        refuse_guessed_values(&text.content).map_err(|error| error.in_file(file))?;
    }
    Ok(text.content)
}

/// A legacy encoding is harmless in comments. In a value, a wrong guess would change a command.
fn refuse_guessed_values(text: &str) -> Result<(), Error> {
    match yaml::parse(text)?
        .scalars()
        .into_iter()
        .find(|(_, text)| !text.is_ascii())
    {
        Some((at, _)) => Err(Error::new(
            at,
            "this text is in a legacy encoding, and nothing says which",
        )
        .hint("save the file as UTF-8")),
        None => Ok(()),
    }
}
