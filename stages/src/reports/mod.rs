//! Reports of mutation-testing tools, read into one model.

mod cargo_mutants;
mod mutation;
mod pit;

use std::io::{BufRead, BufReader};
use std::path::Path;

pub use mutation::{Mutant, Mutations, Outcome};
use shipway_pipeline::{Context, Problem, Result};

/// Reads the report at `path`, which messages call `file`. Its content says what format it has.
pub fn read(path: &Path, file: &str) -> Result<Mutations> {
    let mut source = BufReader::new(std::fs::File::open(path).cannot(format_args!("read {file}"))?);
    if source
        .fill_buf()
        .cannot(format_args!("read {file}"))?
        .starts_with(b"\xef\xbb\xbf")
    {
        source.consume(3);
    }
    match source
        .fill_buf()
        .cannot(format_args!("read {file}"))?
        .trim_ascii_start()
        .first()
    {
        Some(b'<') => pit::read(source, file),
        Some(b'{') => cargo_mutants::read(source, path, file),
        Some(_) => Err(unreadable(
            file,
            1,
            "it is neither PIT's mutations.xml nor cargo-mutants' outcomes.json",
        )),
        None => Err(unreadable(file, 1, "it is empty")),
    }
}

fn unreadable(file: &str, line: usize, why: impl std::fmt::Display) -> Problem {
    Problem::failed(format!("this report cannot be read: {why}"))
        .at(file, line)
        .hint("check that the tool ran to its end, and that this is its report")
}
